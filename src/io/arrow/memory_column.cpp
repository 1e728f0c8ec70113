#include "io/arrow/memory_column.hpp"

#include <algorithm>
#include <cassert>

#include "messages/message.hpp"

namespace shardfit::io {

MemoryColumn::MemoryColumn(const Column& column)
    : column_(&column), texts_(column.dictionary.begin(), column.dictionary.end()) {
  if (column.kind == Column::Kind::numbers) {
    ends_.push_back(std::ssize(column.numbers));
  } else if (column.kind == Column::Kind::integers) {
    ends_.push_back(std::ssize(column.integers));
  } else if (column.kind != Column::Kind::arrow) {
    ends_.push_back(std::ssize(column.codes));
  } else {
    demand(column.type != nullptr, "a column of Arrow arrays has no type");
    type_.emplace(*column.type);
    for (const ArrowArray* chunk : column.chunks) ends_.push_back(ends_.back() + chunk->length);
  }
}

Holds MemoryColumn::holds() const {
  if (type_) return type_->holds();
  if (column_->kind == Column::Kind::other) return Holds::other;
  if (column_->kind == Column::Kind::text) return Holds::text;
  return column_->kind == Column::Kind::categories ? Holds::categories : Holds::numbers;
}

void MemoryColumn::check_codes(const std::string& what) const {
  if (column_->codes.empty() || column_->kind == Column::Kind::other) return;
  const std::int32_t top = std::ranges::max(column_->codes);
  demand(top < std::ssize(texts_), "{} has the code {}, but only {} texts", what, top,
         texts_.size());
}

std::int64_t MemoryColumn::end_of_chunk(std::int64_t row) const {
  assert(row < rows());
  return *std::ranges::upper_bound(ends_, row);
}

Cells MemoryColumn::cells(Range rows) {
  assert(rows.size() > 0 && rows.last <= end_of_chunk(rows.first));
  if (type_) {
    const auto chunk = std::ranges::upper_bound(ends_, rows.first) - ends_.begin() - 1;
    return converter_(*type_, *column_->chunks[chunk],
                      {rows.first - ends_[chunk], rows.last - ends_[chunk]});
  }
  const auto cut = [&](auto values) { return values.subspan(rows.first, rows.size()); };
  if (column_->kind == Column::Kind::numbers) return {.numbers = cut(column_->numbers)};
  if (column_->kind == Column::Kind::integers) return {.integers = cut(column_->integers)};
  return {.texts = texts_, .codes = cut(column_->codes), .dictionary = dictionary_number_};
}

}  // namespace shardfit::io
