#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "io/arrow/arrow_type.hpp"
#include "io/table/column_source.hpp"

namespace shardfit::io {

class ArraySlice;

/// Presents one column's arrays as Cells, without a copy where Arrow's form is one of theirs.
class ArrowCells {
 public:
  /// The result is valid until the next call. The array of that call must have been made while
  /// this one was alive, so that one address means one dictionary. Throws a std::runtime_error
  /// for an index outside its dictionary.
  Cells operator()(const ArrowType& type, const ArrowArray& array, Range rows);

 private:
  Cells plain(const ArraySlice& slice);
  Cells coded(const ArraySlice& slice, const ArrowArray& dictionary);
  void take_dictionary(const ArrowType& type, const ArrowArray& dictionary);
  Cells numbers(const ArraySlice& slice);
  Cells texts(const ArraySlice& slice);
  Cells booleans(const ArraySlice& slice);

  std::vector<double> numbers_;
  std::vector<std::int32_t> codes_;
  std::vector<std::string_view> texts_;
  std::deque<std::string> spelt_;  ///< The texts that are not in the array as they are.

  // The latest dictionary, as numbers or as texts.
  std::vector<const void*> dictionary_buffers_;
  Range dictionary_rows_{};
  std::vector<double> dictionary_numbers_;
  std::vector<std::string> dictionary_texts_;
  std::int64_t dictionary_number_ = 0;
};

/// For Cells::dictionary: one that no other dictionary has.
std::int64_t new_dictionary_number();

/// The text of a cell, with numbers spelt as categories are; empty if it is missing.
std::string cell_text(const Cells& cells, std::int64_t row);

}  // namespace shardfit::io
