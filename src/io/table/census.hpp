#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "io/files/shared_texts.hpp"
#include "io/table/scan.hpp"

namespace shardfit::io {

/// What the cells of a field hold. All are doubles, to be summed over the ranks in one call.
struct Tally {
  double numbers = 0;
  double words = 0;
  double dashes = 0;  ///< Missing among numbers, a word among words.
  double zeros = 0;
  double negatives = 0;
  double need_point = 0;
  double need_comma = 0;
  double grouped_or_point = 0;  ///< Like 1.234.
  double grouped_or_comma = 0;  ///< Like 1,234.
  double sum_with_point = 0;
  double sum_with_comma = 0;
  double uncollected = 0;  ///< Ranks that took the field for numbers, and kept none of its texts.

  [[nodiscard]] double filled() const { return numbers + words + dashes; }
  [[nodiscard]] double sum(char decimal) const {
    return decimal == '.' ? sum_with_point : sum_with_comma;
  }
  void add(std::string_view cell, double times = 1);
  void add(double value);
};

/// The first look at a field on one rank. Texts are collected if the field is text, or if its first
/// value is a word; each distinct one is then judged only once.
class Census {
 public:
  void add(const Field& field, FieldCells& cells);
  [[nodiscard]] Tally tally(const Field& field) const;

  /// Stops growing just beyond the limit of categories.
  Dictionary texts;
  std::string last_cell;

 private:
  enum class Mode { undecided, collecting, counting };
  void collect(const Field& field, FieldCells& cells);

  Mode mode_ = Mode::undecided;
  Tally tally_;
  std::vector<double> counts_;  ///< Of `texts`, which `tally_` leaves out.
};

/// Adds a piece's texts to those found, and returns their numbers there: kBeyondLimit for a new one
/// once there are too many.
constexpr std::int32_t kBeyondLimit = -2;
std::span<const std::int32_t> collect_texts(FieldCells& cells, RowMask mask, Dictionary& found);

}  // namespace shardfit::io
