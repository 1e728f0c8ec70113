#include "cli/command.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <sstream>

#include "shardfit/shardfit.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

/// Text that roff prints as it is, and from which options and quotes can be copied.
std::string roff(std::string_view text) {
  static const std::map<char, std::string_view> kEscapes{
      {'\\', "\\e"}, {'-', "\\-"}, {'\'', "\\(aq"}, {'"', "\\(dq"}, {'^', "\\(ha"}, {'~', "\\(ti"}};
  std::string escaped;
  for (const char letter : text) {
    const bool starts_line = escaped.empty() || escaped.back() == '\n';
    if (starts_line && letter == '.') escaped += "\\&";
    if (starts_line && letter == '\n') escaped += ".PP";
    const auto escape = kEscapes.find(letter);
    escaped += escape == kEscapes.end() ? std::string_view(&letter, 1) : escape->second;
  }
  return escaped;
}

std::string page_name(const Program& program, const Command& command) {
  return fmt::format("{}-{}", program.name, command.name);
}

std::string page_head(const std::string& name, std::string purpose, const std::string& synopsis) {
  if (purpose.ends_with('.')) purpose.pop_back();
  return fmt::format(
      ".TH {0} 1 \"\" \"shardfit {1}\"\n.nh\n.ad l\n.SH NAME\n{0} \\- {2}\n.SH SYNOPSIS\n{3}\n",
      roff(name), version(), roff(purpose), roff(synopsis));
}

/// The long form first.
std::vector<std::string> spellings_of(const Option& option) {
  std::vector<std::string> spellings{fmt::format("--{}", option.long_name())};
  if (const std::size_t comma = option.name.find(','); comma != std::string::npos) {
    spellings.push_back(fmt::format("-{}", option.name.substr(comma + 1)));
  }
  return spellings;
}

std::string man_page(const Program& program) {
  std::string page = page_head(program.name, program.purpose,
                               fmt::format("[mpirun -n P] {} COMMAND [options]", program.name));
  page += ".SH COMMANDS\n";
  for (const Command& command : program.commands) {
    page += fmt::format(".TP\n.B {}\n{}; see\n.BR {} (1).\n", roff(command.name),
                        roff(command.purpose), roff(page_name(program, command)));
  }
  page += ".SH OPTIONS\n";
  for (const Option& option : program_options()) {
    page += fmt::format(".TP\n\\fB\\-\\-{}\\fR \\fI{}\\fR\n{}\n", roff(option.name),
                        roff(option.value), roff(option.help));
  }
  return page;
}

std::string man_page(const Program& program, const Command& command) {
  std::string page = page_head(page_name(program, command), command.purpose,
                               fmt::format("{} {} {}", program.name, command.name, command.usage));
  page += fmt::format(".SH DESCRIPTION\n{}\n.SH OPTIONS\n", roff(command.description));
  for (const OptionGroup& group : command.groups) {
    page += fmt::format(".SS \"{}\"\n", roff(group.title));
    for (const Option& option : group.options) {
      const std::string names = fmt::format("{}", fmt::join(spellings_of(option), ", "));
      page += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}\n", roff(names), roff(option.value),
                          roff(option.help));
    }
  }
  page += ".SH EXAMPLES\n";
  for (const std::string& example : command.examples)
    page += fmt::format(".PP\n{}\n", roff(example));
  return page + fmt::format(".SH \"SEE ALSO\"\n.BR {} (1)\n", roff(program.name));
}

/// Those that the option lists, or else those of a placeholder such as yes|no.
std::vector<std::string> values_of(const Option& option) {
  std::vector<std::string> values = option.choices;
  if (!values.empty() || option.value.find('|') == std::string::npos) return values;
  std::istringstream placeholder(option.value);
  for (std::string value; std::getline(placeholder, value, '|');) values.push_back(value);
  return values;
}

/// The branches of a `case` on "COMMAND PREVIOUS_WORD", which set the words to offer.
std::string completion_cases(const Command& command) {
  std::string cases;
  std::vector<std::string> names{"--help"};
  for (const OptionGroup& group : command.groups) {
    for (const Option& option : group.options) {
      names.push_back(spellings_of(option).front());
      const std::vector<std::string> values = values_of(option);
      if (values.empty()) continue;
      cases += fmt::format("    '{} {}') values='{}' ;;\n", command.name, names.back(),
                           fmt::join(values, " "));
    }
  }
  return cases + fmt::format("    '{} '*) options='{}' ;;\n", command.name, fmt::join(names, " "));
}

std::string bash_completion(const Program& program) {
  std::string cases;
  std::vector<std::string> first_words;
  for (const Command& command : program.commands) {
    cases += completion_cases(command);
    first_words.push_back(command.name);
  }
  for (const Option& option : program_options()) first_words.push_back("--" + option.name);
  return fmt::format(
      R"sh(# Completion of {0}'s commands, options and their values; else of file names.
_{0}() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}} values='' options=''
  # Bash cuts --name=value into three words.
  if [[ $word == = ]]; then word=''; fi
  if [[ $previous == = ]]; then previous=${{COMP_WORDS[COMP_CWORD - 2]}}; fi
  case "${{COMP_WORDS[1]}} $previous" in
{1}  esac
  if ((COMP_CWORD == 1)); then values='{2}'; fi
  if [[ -z $values && $word == -* ]]; then values=$options; fi
  mapfile -t COMPREPLY < <(compgen -W "$values" -- "$word")
}}
complete -o default -F _{0} {0}
)sh",
      program.name, cases, fmt::join(first_words, " "));
}

}  // namespace

void write_manuals(const Program& program, const std::filesystem::path& folder) {
  const auto write = [](const std::filesystem::path& path, const std::string& text) {
    std::filesystem::create_directories(path.parent_path());
    write_text_file(path, text);
  };
  write(folder / "man/man1" / (program.name + ".1"), man_page(program));
  for (const Command& command : program.commands) {
    write(folder / "man/man1" / (page_name(program, command) + ".1"), man_page(program, command));
  }
  write(folder / "bash-completion/completions" / program.name, bash_completion(program));
}

}  // namespace shardfit::cli
