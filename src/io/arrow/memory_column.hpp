#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "io/arrow/arrow_cells.hpp"
#include "shardfit/columns.hpp"

namespace shardfit::io {

/// Presents a caller's column, of any kind, as Cells.
class MemoryColumn {
 public:
  explicit MemoryColumn(const Column& column);

  [[nodiscard]] std::int64_t rows() const { return ends_.back(); }
  [[nodiscard]] Holds holds() const;
  /// Throws an InputError that starts with `what` if a code is outside the dictionary.
  void check_codes(const std::string& what) const;

  /// Where the rows end that can be given together with this one.
  [[nodiscard]] std::int64_t end_of_chunk(std::int64_t row) const;
  /// The rows must be in one chunk. The result is valid until the next call.
  Cells cells(Range rows);

 private:
  const Column* column_;
  std::vector<std::int64_t> ends_{0};  ///< 0, and then the end of each chunk.
  std::vector<std::string_view> texts_;
  std::int64_t dictionary_number_ = new_dictionary_number();
  std::optional<ArrowType> type_;
  ArrowCells converter_;
};

}  // namespace shardfit::io
