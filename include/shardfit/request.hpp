#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <string>
#include <variant>
#include <vector>

#include "shardfit/data_set.hpp"
#include "shardfit/path.hpp"

/// The one table of options that every front end offers, and what they amount to.
namespace shardfit {

/// A command, or a function that stands for it.
enum class Call { fit, path, compare, predict, convert, inspect };

/// Every type may also be given as the text that a command line has for it.
enum class OptionType {
  flag,      ///< On if it is given, unless the value says otherwise.
  off_flag,  ///< On by default, so that a command line offers its opposite.
  yes_no,
  number,
  integer,  ///< From `least` to `most`.
  text,
  choice,  ///< One of `choices`.
  file,
  character,  ///< Also "tab" or "space".
  strength,   ///< A number, or text like "0.01/n".
  seconds,    ///< A number, or text like "15m".
  column,     ///< A name, or a position from 1.
  columns,    ///< A list of those, or text with commas between them.
  levels,     ///< A list of "first" and "COLUMN=VALUE".
  numbers,
  by_feature,   ///< A number for each feature, or ByColumn.
  image_shape,  ///< A list of two or three sizes, or text like "3x32x32".
  setting,      ///< Of a method, which reads the text itself.
};

struct OptionInfo {
  std::string name{};  ///< Such as "max-passes".
  OptionType type = OptionType::flag;
  std::string value{};  ///< A placeholder such as N; empty for a flag.
  Message help{};       ///< States the default. That of an `off_flag` is for turning it off.
  std::vector<std::string> choices{};  ///< For any type but `choice`, values to suggest.
  std::int64_t least = 0;
  std::int64_t most = std::numeric_limits<std::int64_t>::max();
  std::string group{};  ///< A heading for a manual.
  std::string topic{};  ///< If set, a short manual leaves the option to a page of this name.
  bool on_command_line = true;  ///< False for what only a program can give, such as an array.
  bool for_reading = false;     ///< Whether it is one of the ReadOptions.
};

/// The options that a call takes, in the order of its manual.
SHARDFIT_API std::vector<OptionInfo> options_of(Call call);

/// What a user gave for an option. The first alternative is for what no option takes.
struct OptionValue {
  std::variant<std::monostate, bool, std::int64_t, double, std::string, std::vector<std::string>,
               std::vector<double>, ByColumn>
      value{};
  std::string shown{};  ///< As the user wrote it, for a message.
};

struct Request {
  Call call = Call::fit;
  Problem problem{};
  Options options{};
  PathOptions path{};
  ReadOptions reading{};
};

/// Reads options by name, and adds the defaults that they imply. Throws an InputError for all that
/// can be refused before the data is seen, such as an option that would have no effect.
SHARDFIT_API Request make_request(Call call, const std::map<std::string, OptionValue>& given);

}  // namespace shardfit
