#pragma once

#include <map>
#include <string>
#include <vector>

#include "io/table/plan.hpp"

namespace shardfit::io {

/// What gets a table past one problem. Without a setting, only the user can tell.
struct Remedy {
  std::string setting{};
  std::string value{};
};

/// All that is wrong with a table, to be told at once. Alike on all ranks.
class Problems {
 public:
  /// A column that one remedy drops needs no other.
  void add(const Field& field, Message text, Remedy remedy = {});
  /// Notes where a column of numbers has its first word. Several in one row are the row's fault.
  void note_stray_word(const std::string& place);
  [[nodiscard]] bool empty() const { return problems_.empty(); }
  /// Throws an InputError that lists them, and ends with the settings that would read the table.
  [[noreturn]] void refuse(const std::string& table, const TablePlan& plan) const;

 private:
  struct Problem {
    std::string column;
    Message text;
    Remedy remedy;
  };
  [[nodiscard]] Message remedies(const TablePlan& plan) const;

  std::vector<Problem> problems_;
  std::map<std::string, int> stray_words_;  ///< By place.
};

}  // namespace shardfit::io
