#include <algorithm>

#include "cli/command.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::cli {
namespace {

std::string shell_word(const std::string& word) {
  const auto is_plain = [](char byte) {
    return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= '0' && byte <= '9') ||
           std::string_view("_-+=.,:/@").find(byte) != std::string_view::npos;
  };
  if (!word.empty() && std::ranges::all_of(word, is_plain)) return word;
  std::string quoted = "'";
  for (const char byte : word) quoted += byte == '\'' ? "'\\''" : std::string(1, byte);
  return quoted + "'";
}

/// Lists of columns add up, but a choice can be made only once.
void remove_choice(std::vector<std::string>& words, const std::string& flag) {
  std::erase_if(words, [&](const std::string& word) { return word.starts_with(flag + "="); });
  const auto given = std::ranges::find(words, flag);
  if (words.end() - given >= 2) words.erase(given, given + 2);
}

}  // namespace

std::string spelt_error(const Message& message, std::vector<std::string> command_line) {
  const auto lead = std::ranges::find(message.parts, kRemedyWords, &Message::Part::text);
  if (lead == message.parts.end()) return spelt(message);
  for (auto part = lead; part != message.parts.end(); ++part) {
    if (part->setting.empty()) continue;
    if (part->setting == "missing") remove_choice(command_line, "--missing");
    command_line.insert(command_line.end(), {"--" + part->setting, part->text});
  }
  Message problems;
  problems.parts.assign(message.parts.begin(), lead);
  std::string text = spelt(problems) + "\nthis command reads the table as it is:\n ";
  for (const std::string& word : command_line) text += " " + shell_word(word);
  return text;
}

}  // namespace shardfit::cli
