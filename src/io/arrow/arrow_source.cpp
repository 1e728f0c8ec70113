#include "io/arrow/arrow_source.hpp"

#include <fmt/format.h>

#include <cassert>
#include <optional>

#include "io/arrow/arrow_part.hpp"
#include "io/arrow/joined_heading.hpp"

namespace shardfit::io {
namespace {

/// Groups of rows that follow each other in one file.
struct GroupRun {
  std::int64_t file = 0;
  Range groups{};
  Range rows{};  ///< In the file.
};

/// Parquet and Feather. A group of rows goes to the rank whose even share holds its middle row.
class ArrowSource : public ColumnSource {
 public:
  /// Collective.
  explicit ArrowSource(Reading& reading) : reading_(reading) {
    const Communicator& world = reading.world;
    std::vector<GroupRun> groups;
    const Outline outline = Outline::of(world, [&](const auto& visit) {
      groups.clear();
      const Range own = world.share(std::ssize(reading.files.all()));
      for (std::int64_t file = own.first; file < own.last; ++file) {
        list_groups(file, groups);
        visit(part(file));
      }
    });
    names_ = names_of(outline.columns);
    world.agree([&] { joined_ = std::make_unique<JoinedHeading>(reading, outline); });
    take_share(world.all_gather(groups));
  }

  [[nodiscard]] const Heading& heading() const override { return joined_->heading; }
  [[nodiscard]] std::optional<std::int64_t> rows() const override { return rows_; }

  void start(Selection select) override {
    positions_ = select(heading());
    next_run_ = 0;
    running_ = false;
  }

  bool next(Batch& batch) override {
    for (; next_run_ < runs_.size(); ++next_run_, running_ = false) {
      const GroupRun& run = runs_[next_run_];
      ArrowPart& current = part(run.file);
      if (!std::exchange(running_, true)) {
        find_columns(current);
        current.start(run.groups, run.rows.size(), in_part_);
        batch_rows_ = {run.rows.first, run.rows.first};
      }
      if (!current.next(batch)) continue;
      batch_rows_ = {batch_rows_.last, batch_rows_.last + batch.rows};
      assert(batch_rows_.last <= run.rows.last);
      add_keys(run.file, batch);
      return true;
    }
    part_.reset();
    return false;
  }

  [[nodiscard]] std::string place(std::int64_t row) const override {
    return fmt::format("{}, row {}", reading_.files.all()[part_file_].name,
                       batch_rows_.first + row);
  }

 private:
  /// One file is open at a time.
  ArrowPart& part(std::int64_t file) {
    if (!part_ || part_file_ != file) part_.emplace(reading_.files.all()[file], reading_.options);
    part_file_ = file;
    return *part_;
  }

  void find_columns(const ArrowPart& current) {
    const std::vector<std::int64_t> found = match_names(names_, names_of(current.columns));
    in_part_.clear();
    for (const std::int64_t position : positions_) {
      const std::int64_t column = position < 0 ? -1 : joined_->origins[position].in_outline;
      in_part_.push_back(column < 0 ? -1 : found[column]);
    }
  }

  void add_keys(std::int64_t file, Batch& batch) {
    key_values_.resize(positions_.size());
    zeros_.resize(batch.rows);
    for (std::size_t k = 0; k < positions_.size(); ++k) {
      const std::int64_t key = positions_[k] < 0 ? -1 : joined_->origins[positions_[k]].key;
      if (key < 0 || in_part_[k] >= 0) continue;
      key_values_[k] = joined_->keys[key].values[file];
      batch.columns[k] = {.texts = {&key_values_[k], 1}, .codes = zeros_};
    }
  }

  void list_groups(std::int64_t file, std::vector<GroupRun>& groups) {
    std::int64_t group = 0;
    std::int64_t first_row = 0;
    for (const std::int64_t rows : part(file).count_rows()) {
      if (rows > 0) groups.push_back({file, {group, group + 1}, {first_row, first_row + rows}});
      ++group;
      first_row += rows;
    }
  }

  void take_share(const std::vector<GroupRun>& groups) {
    std::int64_t total = 0;
    for (const GroupRun& group : groups) total += group.rows.size();
    const Range own = reading_.world.share(total);
    std::int64_t above = 0;
    for (const GroupRun& group : groups) {
      const std::int64_t middle = above + group.rows.size() / 2;
      above += group.rows.size();
      if (middle < own.first || middle >= own.last) continue;
      rows_ += group.rows.size();
      if (runs_.empty() || runs_.back().file != group.file) runs_.push_back(group);
      runs_.back().groups.last = group.groups.last;
      runs_.back().rows.last = group.rows.last;
    }
  }

  const Reading& reading_;
  std::vector<std::string> names_;  ///< Of the outline's columns.
  std::unique_ptr<JoinedHeading> joined_;
  std::vector<GroupRun> runs_;
  std::int64_t rows_ = 0;

  std::optional<ArrowPart> part_;
  std::int64_t part_file_ = 0;
  // One of each for every selected column:
  std::vector<std::int64_t> positions_;  ///< In the heading.
  std::vector<std::int64_t> in_part_;
  std::vector<std::string_view> key_values_;

  std::vector<std::int32_t> zeros_;
  std::size_t next_run_ = 0;
  bool running_ = false;
  Range batch_rows_{};
};

}  // namespace

std::unique_ptr<ColumnSource> arrow_source(Reading& reading) {
  return std::make_unique<ArrowSource>(reading);
}

std::unique_ptr<Reader> open_arrow(Reading& reading) {
  return open_columns(reading, arrow_source(reading));
}

}  // namespace shardfit::io
