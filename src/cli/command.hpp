#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "shardfit/error.hpp"
#include "shardfit/session.hpp"

namespace shardfit::cli {

enum ExitCode : int {
  kSuccess = 0,
  kRunFailure = 1,
  kBadInput = 2,
  kStoppedShort = 3,
  kCheckpointed = 75,
};

struct Option {
  std::string name;                    ///< Without dashes. "output,o" adds the short form -o.
  std::string value;                   ///< A placeholder such as FILE; empty for a flag.
  std::string help;                    ///< States the default.
  std::vector<std::string> choices{};  ///< For completion, unless `value` lists them as in yes|no.
  bool repeats = false;                ///< Whether it may be given more than once.
  std::string topic{};  ///< If set, --help-TOPIC lists the option, and --help does not.

  [[nodiscard]] std::string long_name() const { return name.substr(0, name.find(',')); }
};

struct OptionGroup {
  std::string title;
  std::vector<Option> options;
};

/// A parsed command line. The getters throw an InputError that names the option.
struct Arguments {
  std::vector<std::string> positional;
  std::map<std::string, std::string> values;  ///< By long name; a flag's value is empty.
  /// Each value of an option that may be repeated. `values` has them joined by commas.
  std::map<std::string, std::vector<std::string>> repeated;
  int idle_cores = 0;  ///< Those that --threads could use, in a run with neither it nor a launcher.

  [[nodiscard]] bool has(const std::string& name) const { return values.contains(name); }
  [[nodiscard]] std::optional<std::string> text(const std::string& name) const;
  [[nodiscard]] std::string required(const std::string& name) const;
  [[nodiscard]] std::optional<std::int64_t> integer(const std::string& name,
                                                    std::int64_t least) const;
  /// The items of a value like a,b,c; none if the option is absent.
  [[nodiscard]] std::vector<std::string> list(const std::string& name) const;
  /// One of `choices`, the first by default.
  [[nodiscard]] std::string choice(const std::string& name,
                                   const std::vector<std::string>& choices) const;
};

/// A subcommand: all that parsing and help are made from.
struct Command {
  std::string name;
  std::string purpose;  ///< One line.
  std::string usage;    ///< What follows the command's name.
  std::string description;
  std::vector<OptionGroup> groups;
  std::vector<std::string> examples;
  /// Runs on every rank and returns the same exit code on each.
  int (*run)(const Session& world, const Arguments& arguments) = nullptr;
};

struct Program {
  std::string name;
  std::string purpose;
  std::vector<Command> commands;
  std::string see_also;  ///< A line that names the other program and its commands.
};

/// Parses the words after the command's name. If the command has a `config` option, the INI file
/// that it names supplies the options that the words leave out.
Arguments parse_arguments(const Program& program, const Command& command,
                          const std::vector<std::string>& words);

/// What a program takes in place of a command.
std::vector<Option> program_options();

std::string help_text(const Program& program);
std::string help_text(const Program& program, const Command& command, std::string_view topic);

/// A message of the library, with its settings spelt as options.
std::string spelt(const Message& message);
/// The same for an error. If it ends with settings that would mend it, so does the command line.
std::string spelt_error(const Message& message, std::vector<std::string> command_line);
void print_warnings(const std::vector<Message>& warnings, const char* program = "shardfit");

/// A whole main function: starts the ranks, runs a command, and turns an error into one message and
/// an exit code.
int run_program(Program program, int argc, char** argv);

/// Writes a man page for the program and for each command, and a script of bash completion, into
/// the places that they have under a prefix's share/ folder.
void write_manuals(const Program& program, const std::filesystem::path& folder);

}  // namespace shardfit::cli
