#include "io/table/problems.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

/// Joins with commas, and writes a run of three or more positions as a range.
std::string joined_columns(const std::vector<std::string>& words, bool are_positions) {
  std::string list;
  for (std::size_t first = 0, last = 0; first < words.size(); first = last + 1) {
    for (last = first; are_positions && last + 1 < words.size(); ++last) {
      if (parse_whole<int>(words[last + 1]) != parse_whole<int>(words[last]).value_or(-2) + 1)
        break;
    }
    if (last < first + 2) last = first;
    list += (first > 0 ? "," : "") + words[first] + (last > first ? "-" + words[last] : "");
  }
  return list;
}

}  // namespace

void Problems::add(const Field& field, Message text, Remedy remedy) {
  problems_.push_back({field.column.name, std::move(text), std::move(remedy)});
}

void Problems::note_stray_word(const std::string& place) { ++stray_words_[place]; }

Message Problems::remedies(const TablePlan& plan) const {
  const auto numeric = std::ranges::count(plan.fields, Content::numbers, &Field::content);
  for (const auto& [place, words] : stray_words_) {
    if (words < 2 || 2 * words < numeric) continue;
    return fmt::format("\n{}: if this row holds units, names or a note, delete it", place);
  }
  std::set<std::string> dropped;
  for (const Problem& problem : problems_) {
    if (problem.remedy.setting == "drop") dropped.insert(problem.column);
  }
  if (std::ssize(dropped) >= std::ranges::count(plan.fields, Role::feature, &Field::role))
    return {};
  std::map<std::string, std::vector<std::string>> values;
  for (const auto& [column, text, remedy] : problems_) {
    if (dropped.contains(column) && remedy.setting != "drop") continue;
    if (remedy.setting.empty()) return {};
    std::vector<std::string>& list = values[remedy.setting];
    if (list.empty() || list.back() != remedy.value) list.push_back(remedy.value);
  }
  Message advice = kRemedyWords;
  for (const auto& [setting, list] : values) {
    advice = advice + say(" `{} {}`", setting, joined_columns(list, plan.first.header.empty()));
  }
  return advice;
}

void Problems::refuse(const std::string& table, const TablePlan& plan) const {
  constexpr std::size_t kMostShown = 50;
  Message whole = problems_[0].text;
  if (problems_.size() > 1) {
    whole = fmt::format("{} has {} problems:", table, problems_.size());
    for (std::size_t k = 0; k < std::min(problems_.size(), kMostShown); ++k) {
      whole = std::move(whole) + "\n  " + problems_[k].text;
    }
    if (problems_.size() > kMostShown) {
      whole = std::move(whole) + fmt::format("\n  and {} more", problems_.size() - kMostShown);
    }
  }
  throw InputError(whole + remedies(plan));
}

}  // namespace shardfit::io
