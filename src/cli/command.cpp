#include "cli/command.hpp"

#include <fmt/format.h>

#include <boost/program_options.hpp>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

namespace po = boost::program_options;

constexpr unsigned kHelpWidth = 100;

po::options_description describe(const OptionGroup& group) {
  po::options_description description(group.title, kHelpWidth, kHelpWidth - 30);
  for (const Option& option : group.options) {
    if (option.value.empty()) {
      description.add_options()(option.name.c_str(), po::bool_switch(), option.help.c_str());
    } else if (option.repeats) {
      description.add_options()(option.name.c_str(),
                                po::value<std::vector<std::string>>()->value_name(option.value),
                                option.help.c_str());
    } else {
      description.add_options()(option.name.c_str(),
                                po::value<std::string>()->value_name(option.value),
                                option.help.c_str());
    }
  }
  return description;
}

/// Keys may stand under any [section] headings, which only organize the file.
void read_config(const std::string& path, const po::options_description& options,
                 po::variables_map& variables) {
  std::ifstream file(path);
  if (!file) throw InputError(fmt::format("{}: {}", path, std::strerror(errno)));
  if (std::filesystem::is_directory(path)) throw InputError(path + ": is a folder");
  po::parsed_options all(&options);
  int number = 0;
  try {
    for (std::string line; std::getline(file, line);) {
      if (++number == 1 && line.starts_with("\xEF\xBB\xBF")) line.erase(0, 3);
      if (line.find('\0') != std::string::npos) throw po::error("save the file as UTF-8 text");
      const auto start = line.find_first_not_of(" \t\r");
      if (start == std::string::npos || std::strchr("[;#", line[start]) != nullptr) continue;
      std::istringstream stream(line.find('=') == std::string::npos ? line + "=" : line);
      for (po::option option : po::parse_config_file(stream, options).options) {
        std::string& value = option.value.at(0);
        if (value.size() >= 2 && value.front() == '"' && value.back() == '"') {
          value = value.substr(1, value.size() - 2);
        }
        all.options.push_back(option);
      }
      po::variables_map so_far;  // Finds a bad or repeated value while its line is known.
      po::store(all, so_far);
    }
  } catch (const po::error& error) {
    throw InputError(fmt::format("{}, line {}: {}", path, number, error.what()));
  }
  po::store(all, variables);
}

/// Words that name a command which has the option, or none.
std::string owner_of_option(const Program& program, const std::string& word) {
  for (const Command& command : program.commands) {
    for (const OptionGroup& group : command.groups) {
      for (const Option& option : group.options) {
        if ("--" + option.long_name() != word.substr(0, word.find('='))) continue;
        return fmt::format("; '{} {}' takes it", program.name, command.name);
      }
    }
  }
  return "";
}

}  // namespace

Arguments parse_arguments(const Program& program, const Command& command,
                          const std::vector<std::string>& words) {
  po::options_description options;
  for (const OptionGroup& group : command.groups) options.add(describe(group));

  Arguments arguments;
  po::variables_map variables;
  try {
    // An abbreviation that works today would break when a similar option is added.
    const int style =
        po::command_line_style::default_style & ~po::command_line_style::allow_guessing;
    const po::parsed_options parsed =
        po::command_line_parser(words).options(options).style(style).run();
    for (const po::option& option : parsed.options) {
      const std::vector<std::string>& tokens = option.original_tokens;
      if (tokens.size() == 2 && tokens[1].starts_with("--")) {
        throw po::error(fmt::format("{} needs a value before {}", tokens[0], tokens[1]));
      }
    }
    arguments.positional = po::collect_unrecognized(parsed.options, po::include_positional);
    po::store(parsed, variables);
  } catch (const po::unknown_option& error) {
    throw InputError(fmt::format("{} (see '{} --help'){}", error.what(), command.name,
                                 owner_of_option(program, error.get_option_name())));
  } catch (const po::error& error) {
    throw InputError(fmt::format("{} (see '{} --help')", error.what(), command.name));
  }
  if (variables.count("config") != 0) {
    read_config(variables["config"].as<std::string>(), options, variables);
  }

  for (const auto& [name, variable] : variables) {
    if (const auto* value = boost::any_cast<std::string>(&variable.value())) {
      if (value->empty()) throw InputError(fmt::format("--{} has an empty value", name));
      arguments.values[name] = *value;
    } else if (const auto* all = boost::any_cast<std::vector<std::string>>(&variable.value())) {
      for (const std::string& each : *all) {
        if (each.empty()) throw InputError(fmt::format("--{} has an empty value", name));
        arguments.values[name] += (&each == all->data() ? "" : ",") + each;
      }
      arguments.repeated[name] = *all;
    } else if (variable.as<bool>()) {
      arguments.values[name] = "";
    }
  }
  return arguments;
}

std::vector<Option> program_options() {
  return {{"help", "", "list the commands or, after one, its options"},
          {"version", "", "print the version"},
          {"write-manuals", "FOLDER", "write man pages and bash completion there"}};
}

std::string help_text(const Program& program) {
  std::string text = fmt::format("{}\n\nUsage: [mpirun -n P] {} COMMAND [options]\n\nCommands:\n",
                                 program.purpose, program.name);
  for (const Command& command : program.commands) {
    text += fmt::format("  {:<10}{}\n", command.name, command.purpose);
  }
  text += fmt::format("\n{}.\n\nOptions:\n", program.see_also);
  for (const Option& option : program_options()) {
    text += fmt::format("  --{:<22}{}\n", option.name + " " + option.value, option.help);
  }
  text += "\nExamples:\n";
  for (const Command& command : program.commands) {
    if (!command.examples.empty()) text += fmt::format("  {}\n", command.examples.front());
  }
  return text;
}

std::string help_text(const Program& program, const Command& command, std::string_view topic) {
  std::ostringstream text;
  if (topic.empty()) {
    text << fmt::format("Usage: {} {} {}\n\n{}\n", program.name, command.name, command.usage,
                        command.description);
  }
  for (OptionGroup group : command.groups) {
    std::erase_if(group.options, [&](const Option& option) { return option.topic != topic; });
    if (!group.options.empty()) text << (topic.empty() ? "\n" : "") << describe(group);
  }
  if (!topic.empty()) return text.str();
  text << "\nExamples:\n";
  for (const std::string& example : command.examples) text << "  " << example << '\n';
  return text.str();
}

std::string spelt(const Message& message) {
  return message.text([](const std::string& setting, const std::string& value) {
    if (setting == "intercept" && value == "false") return "--no-" + setting;
    return "--" + setting + (value.empty() ? "" : " ") + value;
  });
}

void print_warnings(const std::vector<Message>& warnings, const char* program) {
  for (const Message& warning : warnings) {
    fmt::print(stderr, "{}: warning: {}\n", program, spelt(warning));
  }
}

}  // namespace shardfit::cli
