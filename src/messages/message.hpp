#pragma once

#include <fmt/format.h>

#include "shardfit/error.hpp"

namespace shardfit {

Message format_message(fmt::string_view pattern, fmt::format_args values);

/// Like fmt::format, where `name` or `name value` in the pattern mentions a setting. Backquotes
/// in the values mean nothing.
template <class... Values>
Message say(fmt::format_string<Values...> pattern, Values&&... values) {
#if FMT_VERSION >= 110000
  return format_message(pattern.get(), fmt::make_format_args(values...));
#else
  return format_message(pattern, fmt::make_format_args(values...));
#endif
}

template <class... Values>
InputError refusal(fmt::format_string<Values...> pattern, Values&&... values) {
  return InputError(say(pattern, std::forward<Values>(values)...));
}

/// Throws a refusal unless `condition` holds.
template <class... Values>
void demand(bool condition, fmt::format_string<Values...> pattern, Values&&... values) {
  if (!condition) throw refusal(pattern, std::forward<Values>(values)...);
}

}  // namespace shardfit
