#include "shardfit/request.hpp"

#include <algorithm>

#include "messages/message.hpp"
#include "options/entry.hpp"
#include "shardfit/front_end.hpp"

namespace shardfit {
namespace {

bool takes_option(Call call, const options::Entry& entry) {
  return std::ranges::count(entry.calls, call) > 0;
}

const options::Entry& find_option(Call call, const std::string& name) {
  for (const options::Entry& entry : options::option_table()) {
    if (entry.info.name == name && takes_option(call, entry)) return entry;
  }
  throw refusal("this call takes no `{}`", name);
}

}  // namespace

std::vector<OptionInfo> options_of(Call call) {
  std::vector<OptionInfo> taken;
  for (const options::Entry& entry : options::option_table()) {
    if (takes_option(call, entry)) taken.push_back(entry.info);
  }
  return taken;
}

Request make_request(Call call, const std::map<std::string, OptionValue>& given) {
  Request request{.call = call};
  if (call == Call::compare) request.options.inner = Inner::root;
  for (const auto& [name, value] : given) {
    const options::Entry& entry = find_option(call, name);
    entry.store(request, options::Value(entry.info, value));
  }
  const bool solves = call == Call::fit || call == Call::path || call == Call::compare;
  if (solves) request.reading.numeric_targets = !describe_loss(request.problem).has_classes;
  request.reading.predicting = call == Call::predict;
  for (const auto& [name, value] : given) {
    const options::Entry::Companion& companion = find_option(call, name).companion;
    if (!companion.is_present || companion.is_present(request)) continue;
    throw InputError(say("`{}` ", name) + companion.complaint);
  }
  if (call == Call::path) {
    check_path_request(request.problem, request.path, request.options);
  } else if (solves) {
    check_request(request.problem, request.options);
  }
  return request;
}

}  // namespace shardfit
