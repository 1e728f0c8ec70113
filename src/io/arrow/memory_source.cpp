#include "io/arrow/memory_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/arrow/arrow_file.hpp"
#include "io/arrow/arrow_source.hpp"
#include "io/arrow/joined_heading.hpp"
#include "io/arrow/memory_column.hpp"
#include "io/table/plan.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

/// The columns that one rank gives.
class MemoryPart : public TablePart {
 public:
  MemoryPart(const Columns& table, std::string part_name) {
    name = std::move(part_name);
    pandas_metadata = table.pandas_metadata;
    for (const shardfit::Column& column : table.columns) {
      const MemoryColumn& view = views.emplace_back(column);
      columns.push_back({column.name, view.holds()});
      rows = views[0].rows();
      const std::string what =
          fmt::format("{}: column {}", table.name,
                      column.name.empty() ? std::to_string(views.size()) : in_quotes(column.name));
      demand(view.rows() == rows, "{} has {} rows, but the first column has {}", what, view.rows(),
             rows);
      view.check_codes(what);
    }
  }

  void look_through(std::int64_t column, const std::function<bool(const Cells&)>& visit) override {
    for (Range run{}; run.last < rows;) {
      run = {run.last, std::min(run.last + batch_rows(1), views[column].end_of_chunk(run.last))};
      if (!visit(views[column].cells(run))) return;
    }
  }

  std::vector<MemoryColumn> views;
};

void demand_same_texts(const Communicator& world, const std::vector<std::string>& own,
                       const std::string& table) {
  std::vector<std::string> roots = own;
  broadcast_texts(world, roots);
  world.agree([&] {
    demand(own == roots, "{}: rank {} has other columns than rank 0, by name, order or type", table,
           world.rank());
  });
}

/// Each rank's rows are a part of the table, as files are.
class MemorySource : public ColumnSource {
 public:
  /// Collective.
  MemorySource(Reading& reading, const Columns& table) {
    const Communicator& world = reading.world;
    const bool is_whole = table.shared || world.size() == 1;
    demand_same_texts(world, names_of(table.columns), table.name);
    const Outline outline = Outline::of(world, [&](const auto& visit) {
      MemoryPart part(table, is_whole ? table.name : fmt::format("rank {}", world.rank()));
      if (!is_whole || world.is_root()) visit(part);
      own_ = is_whole ? world.share(part.rows) : Range{0, part.rows};
      columns_ = std::move(part.views);
    });
    rows_above_ = world.sum_below(own_.size()) - own_.first;
    world.agree([&] {
      JoinedHeading joined(reading, outline);
      heading_ = std::move(joined.heading);
      origins_ = std::move(joined.origins);
    });
    if (std::ranges::all_of(heading_.header, &std::string::empty)) heading_.header.clear();
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }
  [[nodiscard]] std::optional<std::int64_t> rows() const override { return own_.size(); }

  void start(Selection select) override {
    selected_.clear();
    for (const std::int64_t position : select(heading_)) {
      selected_.push_back(position < 0 ? nullptr : &columns_[origins_[position].in_outline]);
    }
    given_ = {own_.first, own_.first};
  }

  bool next(Batch& batch) override {
    if (given_.last == own_.last) return false;
    given_ = {given_.last, std::min(given_.last + batch_rows(selected_.size()), own_.last)};
    for (const MemoryColumn* column : selected_) {
      if (column != nullptr)
        given_.last = std::min(given_.last, column->end_of_chunk(given_.first));
    }
    batch.rows = given_.size();
    batch.columns.clear();
    for (MemoryColumn* column : selected_) {
      batch.columns.push_back(column == nullptr ? Cells() : column->cells(given_));
    }
    return true;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override {
    return fmt::format("{}, row {}", heading_.file, rows_above_ + given_.first + row);
  }

 private:
  Heading heading_;
  std::vector<JoinedHeading::Origin> origins_;
  std::vector<MemoryColumn> columns_;
  Range own_{};                  ///< The rows of `columns_` that are this rank's.
  std::int64_t rows_above_ = 0;  ///< The table's rows before the first of `columns_`.
  std::vector<MemoryColumn*> selected_;
  Range given_{};
};

Stored stored_apart(Holds holds) {
  if (holds == Holds::numbers) return Stored::numbers;
  return holds == Holds::categories ? Stored::categories : Stored::text;
}

/// A source that knows its rows, and beside it the columns that were given apart.
class SourceWithApart : public ColumnSource {
 public:
  /// Collective.
  SourceWithApart(const Communicator& world, std::unique_ptr<ColumnSource> inner,
                  const Columns& table)
      : inner_(std::move(inner)), heading_(inner_->heading()) {
    const std::int64_t own = inner_->rows().value_or(0);
    const bool is_whole = table.shared || !table.paths.empty();
    const std::int64_t rows = is_whole ? world.sum(own) : own;
    first_ = is_whole ? world.sum_below(own) : 0;
    std::vector<std::string> outline;
    world.agree([&] {
      for (const auto& [role, column] : {std::pair{Role::target, &table.target},
                                         {Role::weight, &table.weights},
                                         {Role::offset, &table.offsets},
                                         {Role::exposure, &table.exposures},
                                         {Role::fold, &table.folds}}) {
        if (*column) outline.push_back(add(role, **column, rows));
      }
    });
    demand_same_texts(world, outline, heading_.file);
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }
  [[nodiscard]] std::optional<std::int64_t> rows() const override { return inner_->rows(); }

  void start(Selection select) override {
    positions_ = select(heading_);
    std::vector<std::int64_t> inner = positions_;
    std::ranges::replace_if(
        inner, [&](auto position) { return position >= heading_.width(); }, -1);
    inner_->start([inner](const Heading& /*heading*/) { return inner; });
    given_ = {first_, first_};
  }

  bool next(Batch& batch) override {
    if (!inner_->next(batch)) return false;
    given_ = {given_.last, given_.last + batch.rows};
    for (std::size_t k = 0; k < positions_.size(); ++k) {
      const std::int64_t beyond = positions_[k] - heading_.width();
      if (beyond >= 0) batch.columns[k] = columns_[beyond].cells(given_);
    }
    return true;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override { return inner_->place(row); }

 private:
  /// Returns what all ranks must have alike.
  std::string add(Role role, const Column& column, std::int64_t rows) {
    const std::string what = fmt::format("{}: the {}", heading_.file, option_of(role));
    demand(column.kind != Column::Kind::arrow && column.kind != Column::Kind::other,
           "{} is given apart, and so must be plain numbers or text", what);
    const MemoryColumn& view = columns_.emplace_back(column);
    demand(view.rows() == rows, "{} has {} rows, but the table has {}", what, view.rows(), rows);
    view.check_codes(what);
    heading_.apart[role] = {column.name, stored_apart(view.holds())};
    return fmt::format("{} {} {}", option_of(role), static_cast<int>(view.holds()), column.name);
  }

  std::unique_ptr<ColumnSource> inner_;
  Heading heading_;
  std::vector<MemoryColumn> columns_;
  std::int64_t first_ = 0;  ///< The row of `columns_` that is this rank's first.
  std::vector<std::int64_t> positions_;
  Range given_{};
};

}  // namespace

std::unique_ptr<Reader> open_memory_table(Reading& reading, const Columns& table) {
  std::unique_ptr<ColumnSource> source;
  if (table.paths.empty()) {
    source = std::make_unique<MemorySource>(reading, table);
  } else {
    const InputFile& first = reading.files.all()[0];
    demand(first.is_arrow(),
           "{}: values for each row go only with Parquet and Feather: with any other file, give "
           "the name or position of a column",
           first.name);
    source = arrow_source(reading);
  }
  return open_columns(reading,
                      std::make_unique<SourceWithApart>(reading.world, std::move(source), table));
}

}  // namespace shardfit::io
