// The table of keywords. An option of the command line is one line here.
#include "python/request.hpp"

#include <algorithm>
#include <functional>
#include <map>

#include "python/keyword_value.hpp"
#include "shardfit/front_end.hpp"

namespace shardfit::python {
namespace {

constexpr unsigned kTrain = kFit | kPath;
constexpr unsigned kAnyCall = kTrain | kPredict;

struct Keyword {
  unsigned calls;
  std::function<void(Request&, const Value&)> store;
  bool for_reading = false;
};
using Keywords = std::map<std::string, Keyword>;

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a member and a call of one.
/// The calls that take a keyword, its field of Request, and how its Value is read.
#define SHARDFIT_KEYWORD(calls, field, ...)                                                 \
  Keyword {                                                                                 \
    calls, [](Request& request, const Value& value) { request.field = value.__VA_ARGS__; }, \
        std::string_view(#field).starts_with("reading.")                                    \
  }
// NOLINTEND(bugprone-macro-parentheses)

Keywords plain_keywords() {
  return {
      {"loss", SHARDFIT_KEYWORD(kTrain, problem.loss, text())},
      {"l2", SHARDFIT_KEYWORD(kFit, problem.l2, strength())},
      {"l1", SHARDFIT_KEYWORD(kFit, problem.l1, strength())},
      {"intercept", SHARDFIT_KEYWORD(kTrain, problem.intercept, flag())},
      {"standardize", SHARDFIT_KEYWORD(kTrain, problem.standardize, flag())},
      {"class_weight", SHARDFIT_KEYWORD(kTrain, problem.class_weight, text())},
      {"model", SHARDFIT_KEYWORD(kFit, problem.model, text())},
      {"image_shape", SHARDFIT_KEYWORD(kFit, problem.image_shape, image_shape())},
      {"unpenalized", SHARDFIT_KEYWORD(kTrain, problem.unpenalized, columns())},
      {"non_negative", SHARDFIT_KEYWORD(kTrain, problem.non_negative, flag())},
      {"column_settings", SHARDFIT_KEYWORD(kTrain, problem.column_settings, file())},
      {"factors", SHARDFIT_KEYWORD(kTrain, problem.factors, numbers())},
      {"lower", SHARDFIT_KEYWORD(kTrain, problem.lower, numbers())},
      {"upper", SHARDFIT_KEYWORD(kTrain, problem.upper, numbers())},
      {"standard_errors", SHARDFIT_KEYWORD(kFit, problem.standard_errors, text())},

      {"solver", SHARDFIT_KEYWORD(kFit, options.solver, text())},
      {"inner", SHARDFIT_KEYWORD(kFit, options.inner,
                                 choice<Inner>({{"local", Inner::local}, {"root", Inner::root}}))},
      {"tol", SHARDFIT_KEYWORD(kTrain, options.tolerance, number())},
      {"max_passes", SHARDFIT_KEYWORD(kTrain, options.max_passes, number())},
      {"time_limit", SHARDFIT_KEYWORD(kTrain, options.time_limit, seconds())},
      {"seed", SHARDFIT_KEYWORD(kTrain, options.seed, integer(0))},
      {"trace", SHARDFIT_KEYWORD(kFit, options.certify_every_epoch, flag())},
      {"checkpoint", SHARDFIT_KEYWORD(kTrain, options.checkpoint, file())},
      {"checkpoint_every", SHARDFIT_KEYWORD(kTrain, options.checkpoint_every, seconds())},
      {"resume", SHARDFIT_KEYWORD(kTrain, options.resume, flag())},

      {"l1_ratio", SHARDFIT_KEYWORD(kPath, path.l1_ratio, number())},
      {"count", SHARDFIT_KEYWORD(kPath, path.count, integer(1))},
      {"min_ratio", SHARDFIT_KEYWORD(kPath, path.min_ratio, number())},
      {"penalties", SHARDFIT_KEYWORD(kPath, path.strengths, numbers())},
      {"folds", SHARDFIT_KEYWORD(kPath, path.folds, integer(2))},
      {"choose", SHARDFIT_KEYWORD(kPath, path.one_standard_error,
                                  choice<bool>({{"best", false}, {"1se", true}}))},

      {"target", SHARDFIT_KEYWORD(kAnyCall, reading.target, column())},
      {"weight", SHARDFIT_KEYWORD(kTrain, reading.weight, column())},
      {"offset", SHARDFIT_KEYWORD(kAnyCall, reading.offset, column())},
      {"exposure", SHARDFIT_KEYWORD(kAnyCall, reading.exposure, column())},
      {"fold_column", SHARDFIT_KEYWORD(kPath, reading.fold_column, column())},
      {"drop", SHARDFIT_KEYWORD(kAnyCall, reading.drop, columns())},
      {"categorical", SHARDFIT_KEYWORD(kTrain, reading.categorical, columns())},
      {"base_level", SHARDFIT_KEYWORD(kTrain, reading.base_levels, columns())},
      {"hash", SHARDFIT_KEYWORD(kTrain, reading.hash, columns())},
      {"hash_bits", SHARDFIT_KEYWORD(kTrain, reading.hash_bits, integer(1, 30))},
      {"missing", SHARDFIT_KEYWORD(kAnyCall, reading.missing,
                                   choice<Missing>({{"error", Missing::error},
                                                    {"drop", Missing::drop},
                                                    {"mean", Missing::mean},
                                                    {"category", Missing::category}}))},
      {"header", SHARDFIT_KEYWORD(kAnyCall, reading.header, flag())},
      {"separator", SHARDFIT_KEYWORD(kAnyCall, reading.separator, character())},
      {"decimal",
       SHARDFIT_KEYWORD(kAnyCall, reading.decimal, choice<char>({{"point", '.'}, {"comma", ','}}))},
      {"encoding", SHARDFIT_KEYWORD(kAnyCall, reading.encoding, text())},
      {"format",
       SHARDFIT_KEYWORD(kAnyCall, reading.format,
                        choice<Format>({{"libsvm", Format::libsvm}, {"csv", Format::table}}))},
      {"index_base", SHARDFIT_KEYWORD(kAnyCall, reading.index_base, integer(0, 1))},
      {"labels", SHARDFIT_KEYWORD(kAnyCall, reading.labels, file())},
  };
}

std::string keyword_of(std::string setting) {
  std::ranges::replace(setting, '-', '_');
  return setting;
}

/// With those that the library lists: the losses' parameters and the solvers' settings.
Keywords all_keywords() {
  Keywords keywords = plain_keywords();
  for (const std::string& name : loss_names()) {
    const LossInfo loss = describe_loss({.loss = name});
    if (loss.parameter_value == nullptr) continue;
    const auto store = [loss](Request& request, const Value& value) {
      if (request.problem.loss != loss.name) {
        throw InputError("`" + loss.parameter.name + "` applies only to `loss='" + loss.name +
                         "'`");
      }
      request.problem.*loss.parameter_value = value.number();
    };
    keywords.emplace(keyword_of(loss.parameter.name), Keyword{kTrain, store});
  }
  for (const SettingInfo& setting : solver_settings()) {
    const auto store = [name = setting.name](Request& request, const Value& value) {
      request.options.settings[name] = value.setting();
    };
    keywords.emplace(keyword_of(setting.name), Keyword{kFit, store});
  }
  return keywords;
}

const Keywords& known_keywords() {
  static const Keywords kKeywords = all_keywords();
  return kKeywords;
}

const Keyword& find_keyword(Call call, const std::string& name) {
  const auto found = known_keywords().find(name);
  if (found != known_keywords().end() && (found->second.calls & call) != 0) return found->second;
  const std::string function = call == kFit ? "fit" : (call == kPath ? "path" : "predict");
  std::string message = function + "() takes no keyword `" + name + "`";
  const nb::object alike =
      nb::module_::import_("difflib").attr("get_close_matches")(name, keyword_names(call));
  if (nb::len(alike) > 0) message += "; did you mean `" + nb::cast<std::string>(alike[0]) + "`?";
  throw nb::type_error(message.c_str());
}

/// A keyword that would have no effect is refused.
void check_companions(const Request& request, const nb::dict& keywords) {
  const auto needs = [&](const std::string& keyword, bool present, const char* what) {
    if (present || !keywords.contains(keyword.c_str())) return;
    throw InputError("`" + keyword + "` needs " + what);
  };
  needs("inner", is_convex(request.problem), "a convex problem");
  needs("image_shape", request.problem.model == "lenet", "`model='lenet'`");
  needs("checkpoint_every", !request.options.checkpoint.empty(), "`checkpoint`");
  needs("hash_bits", !request.reading.hash.empty(), "`hash`");
}

}  // namespace

Request::Request(Call made, const nb::dict& keywords) : call(made) {
  // A loss's parameter is checked against the loss, wherever that stands.
  if (keywords.contains("loss")) problem.loss = Value("loss", keywords["loss"]).text();
  for (const auto& [key, given] : keywords) {
    const auto name = nb::cast<std::string>(key);
    const Keyword& keyword = find_keyword(call, name);
    keyword.store(*this, Value(name, given));
    if (keyword.for_reading) reading_keywords.push_back(name);
  }
  if (call == kPredict) return;

  options.max_passes_given = keywords.contains("max_passes");
  call == kFit ? check_request(problem, options) : check_path_request(problem, path, options);
  check_companions(*this, keywords);
  reading.numeric_targets = !describe_loss(problem).has_classes;
  if (!problem.standard_errors.empty()) reading.base_levels.emplace_back("first");
}

std::vector<std::string> keyword_names(Call call) {
  std::vector<std::string> names;
  for (const auto& [name, keyword] : known_keywords()) {
    if ((keyword.calls & call) != 0) names.push_back(name);
  }
  return names;
}

}  // namespace shardfit::python
