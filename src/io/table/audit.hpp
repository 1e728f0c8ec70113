#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "io/table/census.hpp"
#include "io/table/problems.hpp"

namespace shardfit::io {

/// Whether a number can be a field's: a weight is not negative, and an exposure is positive.
inline bool is_in_range(Role role, double value) {
  return role == Role::exposure ? value > 0 : role != Role::weight || value >= 0;
}

/// A second pass, for a table whose census leaves a doubt. It looks only at the rows that are kept,
/// counts the cells that cannot be read and notes the first, and collects the categories anew.
class Audit {
 public:
  /// `ambiguous` marks the fields whose decimal mark is open. Collective.
  Audit(const Reading& reading, ColumnSource& source, const TablePlan& plan,
        const std::vector<bool>& ambiguous, std::vector<Census>& censuses);

  [[nodiscard]] std::int64_t kept_rows() const { return kept_rows_; }
  [[nodiscard]] bool has_missing(std::size_t field) const { return count(field, kMissing) > 0; }
  /// Collective.
  void report(std::size_t k, const Tally& tally, Problems& problems) const;

 private:
  enum Fault { kMissing, kNoNumber, kOutOfRange, kAmbiguous, kFaults };
  struct Example {
    std::string place;
    std::string cell;
  };

  void check(Scan& scan, std::size_t k, RowMask mask, bool ambiguous);
  [[nodiscard]] std::int64_t count(std::size_t field, int fault) const {
    return counts_[field * kFaults + fault];
  }
  [[nodiscard]] bool is_problem(const Field& field, int fault) const;
  [[nodiscard]] Message cause(const Field& field, int fault, const std::string& cell) const;

  const Reading& reading_;
  const TablePlan& plan_;
  std::int64_t kept_rows_ = 0;
  std::vector<std::int64_t> counts_;
  std::map<std::size_t, Example> examples_;  ///< This rank's, numbered like `counts_`.
};

}  // namespace shardfit::io
