#include "io/arff/arff_header.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "io/arff/arff_line.hpp"
#include "io/files/limits.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// Nominal values are text. They can stand for numbers only if no two are the same number.
bool are_distinct_numbers(const std::vector<std::string>& texts) {
  std::set<double> seen;
  return std::ranges::all_of(texts, [&](const std::string& text) {
    const std::optional<double> number = parse_whole<double>(text);
    return number && (std::isnan(*number) || seen.insert(*number).second);
  });
}

std::string_view without_comment(std::string_view text) {
  return trimmed(text.substr(0, text.find('%')));
}

/// Takes an attribute's weight, a number in braces, off the end of its declaration.
std::optional<double> take_weight(std::string_view& declaration) {
  const std::size_t brace = declaration.rfind('{');
  if (brace == std::string_view::npos || !declaration.ends_with('}')) return std::nullopt;
  const std::string_view inside = declaration.substr(brace + 1, declaration.size() - brace - 2);
  const std::optional<double> weight = parse_whole<double>(trimmed(inside));
  if (weight) declaration = trimmed(declaration.substr(0, brace));
  return weight;
}

class ArffHeaderReader {
 public:
  explicit ArffHeaderReader(const InputFile& file) : lines_(file, {0, file.size}) {
    header_.heading.file = file.name;
  }

  ArffHeader read() {
    while (next_line()) {
      line_.keep_percent_signs(false);
      const std::string_view word = line_.value(" \t,'\"{").text;
      const std::string keyword = loose_name(word);
      if (keyword == "@data") {
        if (header_.heading.width() == 0) line_.refuse("@data comes before any @attribute");
        if (!line_.at_end()) line_.refuse("the rows must start on the line after @data");
        header_.data_offset = lines_.offset();
        return std::move(header_);
      }
      if (keyword == "@attribute") {
        read_attribute();
      } else if (keyword == "@outputs" || keyword == "@output") {
        header_.output = line_.value(",").text;
      } else if (keyword != "@relation" && keyword != "@inputs" && keyword != "@input") {
        line_.refuse(say("{} is not @relation, @attribute or @data", in_quotes(word)));
      }
    }
    throw refusal("{}: has no line @data: is the file cut off?", header_.heading.file);
  }

 private:
  bool next_line() {
    for (std::string_view text; lines_.next(text);) {
      if (line_.reset(text, lines_.place())) return true;
    }
    return false;
  }

  void read_attribute() {
    if (header_.heading.width() == kMostTableColumns) {
      line_.refuse(say("more than the limit of {} attributes", kMostTableColumns));
    }
    // A type must follow the name, so a percent sign in that starts no comment.
    line_.keep_percent_signs(true);
    std::string name(line_.value(" \t{").text);
    constexpr std::size_t kLongestName = 1000;
    std::optional<Stored> stored;
    Dictionary& values = header_.nominal_values.emplace_back();
    bool commented = false;
    // A name with spaces should have quotes, but is clear without them.
    while (!stored) {
      if (line_.take('{')) {
        read_nominal_values(values);
        stored =
            are_distinct_numbers(values.texts()) ? Stored::numeric_categories : Stored::categories;
        break;
      }
      const std::string_view word = line_.value(" \t,{[").text;
      const std::string type = loose_name(without_comment(word));
      if (type == "relational")
        line_.refuse("a relational attribute holds a table in each cell, and cannot be read");
      stored = stored_as(type);
      if (!stored && (word.empty() || line_.at_end() || name.size() > kLongestName)) {
        line_.refuse(
            say("the attribute {} needs a type: numeric, real, integer, string, date, or "
                "its values in braces. Is the file cut off?",
                in_quotes(name)));
      }
      if (stored && word.find('%') != std::string_view::npos) {
        commented = true;
        break;
      }
      // In "birth date numeric", what looked like the type is the end of the name.
      if (stored && name.size() <= kLongestName && continues_name()) stored.reset();
      if (!stored) name.append(" ").append(word);
    }
    std::string_view rest = commented ? "" : without_comment(line_.rest());
    if (take_weight(rest).value_or(1) != 1) header_.weighs_attributes = true;
    header_.heading.header.push_back(name);
    header_.heading.stored.push_back(*stored);
  }

  static std::optional<Stored> stored_as(const std::string& type) {
    if (type == "numeric" || type == "real" || type == "integer") return Stored::numbers;
    if (type == "string" || type == "date") return Stored::text;
    return std::nullopt;
  }

  [[nodiscard]] bool continues_name() const {
    std::string_view rest = without_comment(line_.rest());
    take_weight(rest);
    if (rest.find('{') != std::string_view::npos) return true;
    return stored_as(loose_name(rest.substr(rest.find_last_of(" \t") + 1))).has_value();
  }

  /// The list may go on over several lines. Blanks separate its values only if commas do not.
  void read_nominal_values(Dictionary& values) {
    const std::string_view first_line = line_.rest().substr(0, line_.rest().rfind('}'));
    const bool commas =
        first_line.find(',') != std::string_view::npos || first_line.size() == line_.rest().size();
    while (!line_.take('}')) {
      // A comment would hide a closing brace on its line, and Weka could not read the file.
      line_.keep_percent_signs(line_.rest().find('}') != std::string_view::npos);
      if (line_.at_end()) {
        if (!next_line() || line_.take('@')) line_.refuse("a list of values has no closing brace");
        continue;
      }
      const ArffValue value = line_.value(commas ? ",}" : ",} \t");
      if (!value.quoted && value.text.find('%') != std::string_view::npos) {
        header_.keeps_percent_signs = true;
      }
      if (value.quoted || !value.text.empty()) values.add(value.text);
      while (line_.take(',')) {
      }
    }
  }

  LineReader lines_;
  ArffLine line_;
  ArffHeader header_;
};

}  // namespace

ArffHeader read_arff_header(const InputFile& file) { return ArffHeaderReader(file).read(); }

}  // namespace shardfit::io
