#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/rows/spellings.hpp"
#include "io/table/scan.hpp"

namespace shardfit::io {

/// Turns the rows of a surveyed table into features and row arrays, piece by piece.
class Encoder {
 public:
  /// What one field's cells have been on this rank.
  struct Record {
    double sum = 0;  ///< Of a feature's numbers.
    double filled_in = 0;
    double unseen = 0;
    double respelt = 0;
  };

  Encoder(Reading& reading, const TablePlan& plan);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  /// The most entries that a row can have.
  [[nodiscard]] std::int64_t row_entries() const { return row_entries_; }
  void append(Scan& scan, Shard& shard);

  [[nodiscard]] const std::vector<Record>& records() const { return records_; }
  /// Such as "'TRUE', read as 'True'"; empty if this rank met no other spelling.
  [[nodiscard]] const std::string& respelling(std::size_t k) const {
    return codings_[k].respelling;
  }
  [[nodiscard]] std::int64_t rows_left_out() const { return rows_left_out_; }
  /// Whether a cell could not be read. Only a survey can say why.
  [[nodiscard]] bool met_fault() const { return met_fault_; }

 private:
  /// How a field becomes features, and what it has become in the current piece.
  struct Coding {
    std::int32_t first_feature = 0;
    std::int32_t missing_feature = -1;  ///< What a missing value sets to 1, if anything.
    Dictionary categories{};
    std::optional<Spellings> spellings{};
    std::string respelling{};
    std::span<const double> numbers{};     ///< NaN where missing. Empty for text.
    bool finite = false;                   ///< Whether all `numbers` are.
    std::vector<std::int32_t> features{};  ///< Of text: the one that each row sets to 1, or -1.
  };

  void code_numbers(std::size_t k, FieldCells& cells, RowMask mask);
  void code_text(std::size_t k, FieldCells& cells, RowMask mask);
  std::int64_t category_of(std::size_t k, std::string_view text);
  std::int32_t hashed_feature(const std::string& name, std::string_view text);
  void note_missing(std::size_t k);
  void append_dense(Shard& shard, RowMask mask) const;
  void append_sparse(Shard& shard, RowMask mask);
  void append_row_array(const Field& field, FieldCells& cells, RowMask mask, Shard& shard);

  Reading& reading_;
  const TablePlan& plan_;
  Layout layout_;
  std::size_t feature_fields_ = 0;  ///< They come first among the fields.
  std::int64_t row_entries_ = 0;
  std::int64_t first_hashed_ = 0;
  std::vector<Coding> codings_;
  std::vector<Record> records_;
  std::vector<std::int32_t> stored_rows_;  ///< The rows of the piece that the shard gets.
  std::vector<std::int32_t> hashed_;
  std::vector<std::int32_t> row_features_;  ///< The entries of a sparse row.
  std::vector<double> row_values_;
  std::string key_;
  std::int64_t rows_left_out_ = 0;
  bool met_fault_ = false;
};

}  // namespace shardfit::io
