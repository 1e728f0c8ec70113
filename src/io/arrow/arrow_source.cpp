#include <optional>

#include "io/arrow/arrow_part.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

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
    world.agree([&] {
      heading_ = part(0).heading();
      for (const std::string& name : part(0).unused_index()) {
        if (reading.model) break;
        reading.warnings.push_back(
            say("{}: {} is the index of a pandas frame, so it is left out as row names",
                reading.files.name(), in_quotes(name)));
      }
      const Range own = world.share(std::ssize(reading.files.all()));
      for (std::int64_t file = own.first; file < own.last; ++file) list_groups(file, groups);
    });
    take_share(world.all_gather(groups));
  }

  [[nodiscard]] const Heading& heading() const override { return heading_; }
  [[nodiscard]] std::optional<std::int64_t> rows() const override { return rows_; }

  void start(Selection select) override {
    select_ = std::move(select);
    next_run_ = 0;
    running_ = false;
  }

  bool next(Batch& batch) override {
    for (; next_run_ < runs_.size(); ++next_run_, running_ = false) {
      const GroupRun& run = runs_[next_run_];
      ArrowPart& current = part(run.file);
      if (!std::exchange(running_, true)) {
        current.start(run.groups, run.rows.size(), select_(current.heading()));
        batch_rows_ = {run.rows.first, run.rows.first};
      }
      if (!current.next(batch)) continue;
      batch_rows_ = {batch_rows_.last, batch_rows_.last + batch.rows};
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
    if (!part_ || part_file_ != file) part_.emplace(reading_.files.all()[file], reading_);
    part_file_ = file;
    return *part_;
  }

  void list_groups(std::int64_t file, std::vector<GroupRun>& groups) {
    std::int64_t group = 0;
    std::int64_t first_row = 0;
    for (const std::int64_t rows : part(file).group_rows()) {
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
  Heading heading_;
  std::vector<GroupRun> runs_;
  std::int64_t rows_ = 0;

  std::optional<ArrowPart> part_;
  std::int64_t part_file_ = 0;
  Selection select_;
  std::size_t next_run_ = 0;
  bool running_ = false;
  Range batch_rows_{};
};

}  // namespace

std::unique_ptr<Reader> open_arrow(Reading& reading) {
  return open_columns(reading, std::make_unique<ArrowSource>(reading));
}

}  // namespace shardfit::io
