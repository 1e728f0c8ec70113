#include "io/table/memory_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/table/plan.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

Stored stored_as(Column::Kind kind) {
  if (kind == Column::Kind::text) return Stored::text;
  return kind == Column::Kind::categories ? Stored::categories : Stored::numbers;
}

std::int64_t length_of(const Column& column) {
  if (column.kind == Column::Kind::numbers) return std::ssize(column.numbers);
  return column.kind == Column::Kind::integers ? std::ssize(column.integers)
                                               : std::ssize(column.codes);
}

/// Gives all of a rank's rows as one batch.
class MemorySource : public ColumnSource {
 public:
  /// Collective.
  MemorySource(const Communicator& world, const Columns& table) {
    heading_.file = table.name;
    for (const Column& column : table.columns) {
      columns_.push_back(&column);
      heading_.header.push_back(column.name);
      heading_.stored.push_back(stored_as(column.kind));
    }
    if (std::ranges::all_of(heading_.header, &std::string::empty)) heading_.header.clear();
    for (const auto& [role, column] : {std::pair{Role::target, &table.target},
                                       {Role::weight, &table.weights},
                                       {Role::offset, &table.offsets},
                                       {Role::fold, &table.folds}}) {
      if (!*column) continue;
      columns_.push_back(&**column);
      heading_.apart[role] = {(*column)->name, stored_as((*column)->kind)};
    }
    rows_ = columns_.empty() ? 0 : length_of(*columns_[0]);
    first_row_ = world.sum_below(rows_);
    const std::vector<std::string> own = outline();
    std::vector<std::string> roots = own;
    broadcast_texts(world, roots);
    world.agree([&] {
      demand(own == roots, "{}: rank {} has other columns than rank 0, by name, order or type",
             table.name, world.rank());
      demand(!table.columns.empty(), "{}: has no columns", table.name);
      for (std::size_t k = 0; k < columns_.size(); ++k) check_column(k);
    });
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }
  [[nodiscard]] std::optional<std::int64_t> rows() const override { return rows_; }

  void start(Selection select) override {
    positions_ = select(heading_);
    given_ = false;
  }

  bool next(Batch& batch) override {
    if (std::exchange(given_, true)) return false;
    batch.rows = rows_;
    batch.columns.assign(positions_.size(), {});
    dictionaries_.resize(positions_.size());
    for (std::size_t k = 0; k < positions_.size(); ++k) {
      if (positions_[k] < 0) continue;
      const Column& column = *columns_[positions_[k]];
      if (column.kind == Column::Kind::numbers) {
        batch.columns[k].numbers = column.numbers;
      } else if (column.kind == Column::Kind::integers) {
        batch.columns[k].integers = column.integers;
      } else {
        dictionaries_[k].assign(column.dictionary.begin(), column.dictionary.end());
        batch.columns[k] = {.texts = dictionaries_[k], .codes = column.codes};
      }
    }
    return true;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override {
    return fmt::format("{}, row {}", heading_.file, first_row_ + row);
  }

 private:
  /// What all ranks must have alike.
  [[nodiscard]] std::vector<std::string> outline() const {
    std::vector<std::string> texts;
    texts.reserve(columns_.size() + heading_.apart.size());
    for (const Column* column : columns_) {
      texts.push_back(
          fmt::format("{} {}", static_cast<int>(stored_as(column->kind)), column->name));
    }
    for (const auto& apart : heading_.apart) texts.emplace_back(option_of(apart.first));
    return texts;
  }

  void check_column(std::size_t k) const {
    const Column& column = *columns_[k];
    const std::int64_t beyond = static_cast<std::int64_t>(k) - heading_.width();
    std::string what =
        column.name.empty() ? fmt::format("column {}", k + 1) : "column " + in_quotes(column.name);
    if (beyond >= 0) {
      what = fmt::format("the {}", option_of(std::next(heading_.apart.begin(), beyond)->first));
    }
    demand(length_of(column) == rows_, "{}: {} has {} rows, but the first column has {}",
           heading_.file, what, length_of(column), rows_);
    if (stored_as(column.kind) == Stored::numbers || rows_ == 0) return;
    const std::int32_t top = std::ranges::max(column.codes);
    demand(top < std::ssize(column.dictionary), "{}: {} has the code {}, but only {} texts",
           heading_.file, what, top, column.dictionary.size());
  }

  Heading heading_;
  std::vector<const Column*> columns_;  ///< By position, so those apart come last.
  std::int64_t rows_ = 0;
  std::int64_t first_row_ = 0;
  std::vector<std::int64_t> positions_;
  std::vector<std::vector<std::string_view>> dictionaries_;
  bool given_ = false;
};

}  // namespace

std::unique_ptr<Reader> open_memory_table(Reading& reading, const Columns& table) {
  return open_columns(reading, std::make_unique<MemorySource>(reading.world, table));
}

}  // namespace shardfit::io
