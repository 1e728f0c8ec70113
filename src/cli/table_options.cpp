#include "cli/table_options.hpp"

#include <algorithm>
#include <map>

#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

std::string flag_name(const OptionInfo& option) {
  return (option.type == OptionType::off_flag ? "no-" : "") + option.name;
}

std::vector<Option>& options_under(const std::string& title, std::vector<OptionGroup>& groups) {
  const auto found = std::ranges::find(groups, title, &OptionGroup::title);
  return (found != groups.end() ? *found : groups.emplace_back(OptionGroup{title, {}})).options;
}

void add_general_options(bool has_methods, std::vector<Option>& general) {
  general.push_back(
      {"config", "FILE", "options as lines of 'name = value'; the command line wins"});
  general.push_back({"quiet", "", "show no progress"});
  if (has_methods) {
    general.push_back({"help-methods", "", "list the named methods' settings, such as --step"});
  }
}

}  // namespace

std::vector<OptionGroup> with_table_options(Call call, std::vector<OptionGroup> groups) {
  bool solves = false;
  bool has_methods = false;
  for (const OptionInfo& option : options_of(call)) {
    if (!option.on_command_line) continue;
    const bool repeats = option.type == OptionType::columns || option.type == OptionType::levels;
    options_under(option.group, groups)
        .push_back({flag_name(option), option.value, spelt(option.help), option.choices, repeats,
                    option.topic});
    solves |= option.group == "Stopping";
    has_methods |= option.topic == "methods";
  }
  options_under("Input", groups)
      .push_back(
          {"help-input", "", "list those for hashing, base levels, separators, encodings and IDX"});
  if (solves) add_general_options(has_methods, options_under("General", groups));
  for (OptionGroup& group : groups) {
    if (group.title == "Input") {
      group.title +=
          " (a table, AnnData, LIBSVM, IDX or HDF5; a COLUMN is a name, or a position from 1)";
    } else if (group.title == "Methods") {
      group.title = "Settings of single methods (defaults come from the data)";
    }
  }
  return groups;
}

Request read_request(Call call, const Arguments& arguments) {
  std::map<std::string, OptionValue> given;
  for (const OptionInfo& option : options_of(call)) {
    const std::optional<std::string> text = arguments.text(flag_name(option));
    if (!text || !option.on_command_line) continue;
    OptionValue& value = given[option.name] = {*text, in_quotes(*text)};
    if (option.value.empty()) value.value = option.type == OptionType::flag;
    if (option.type == OptionType::levels) value.value = arguments.repeated.at(option.name);
  }
  return make_request(call, given);
}

std::vector<std::string> input_files(const Arguments& arguments) {
  std::vector<std::string> files = arguments.positional;
  if (const auto labels = arguments.text("labels")) files.push_back(*labels);
  return files;
}

}  // namespace shardfit::cli
