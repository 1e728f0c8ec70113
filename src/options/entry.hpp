#pragma once

#include <functional>
#include <string>
#include <tuple>
#include <vector>

#include "options/value.hpp"

namespace shardfit::options {

using Calls = std::vector<Call>;
using Store = std::function<void(Request&, const Value&)>;

/// One option: all that any front end and any manual needs to know of it.
struct Entry {
  /// What else a request must have for the option to take effect.
  struct Companion {
    std::function<bool(const Request&)> is_present{};
    Message complaint{};  ///< The words after the option's name.
  };

  OptionInfo info;
  Calls calls;
  Store store;
  Companion companion{};
};

/// Stores a value in a field of one of the request's parts.
template <class Part, class T>
Store into(T Part::*field) {
  return [field](Request& request, const Value& value) {
    auto parts = std::tie(request.problem, request.options, request.path, request.reading);
    value.read(std::get<Part&>(parts).*field);
  };
}

/// Every option, in the order of the manuals.
const std::vector<Entry>& option_table();

}  // namespace shardfit::options
