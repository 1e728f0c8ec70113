#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "io/table/encoder.hpp"
#include "io/table/oddities.hpp"
#include "io/table/survey.hpp"
#include "mpi/memory.hpp"

namespace shardfit::io {
namespace {

TablePlan agreed_plan(Reading& reading, const ColumnSource& source) {
  TablePlan plan;
  reading.world.agree([&] { plan = plan_table(reading, source.heading()); });
  return plan;
}

/// Any table. A survey fixes the features; `read` then turns rows into them.
class TableReader : public Reader {
 public:
  TableReader(Reading& reading, std::unique_ptr<ColumnSource> source)
      : reading_(reading),
        world_(reading.world),
        source_(std::move(source)),
        unsurveyed_(agreed_plan(reading, *source_)),
        plan_(unsurveyed_),
        survey_(survey_table(reading, *source_, plan_, true)),
        encoder_(reading, with_hash_bits()) {
    reading.layout = encoder_.layout();
  }

  [[nodiscard]] Layout layout() const override { return encoder_.layout(); }
  /// An upper bound.
  [[nodiscard]] std::optional<Size> size() const override {
    const std::int64_t unstored = layout().sparse ? survey_.zeros : 0;
    return Size{survey_.rows, survey_.rows * encoder_.row_entries() - unstored,
                layout().sparse ? survey_.rows * text_columns() : 0};
  }

  [[nodiscard]] std::optional<std::vector<bool>> categories() const override {
    if (!layout().sparse || text_columns() == 0) return std::nullopt;
    std::vector<bool> is_category;
    for (const Field& field : plan_.fields) {
      if (field.role != Role::feature) continue;
      is_category.insert(is_category.end(), field.column.feature_count(), field.column.is_text());
    }
    return is_category;
  }

  bool read(Shard& shard, std::int64_t entries) override {
    if (!scan_) scan_.emplace(*source_, plan_);
    const std::int64_t goal = std::ssize(shard.doubles) + shard.rows + entries;
    while (!exhausted_ && scan_->next()) {
      encoder_.append(*scan_, shard);
      if (std::ssize(shard.doubles) + shard.rows >= goal) return true;
    }
    exhausted_ = true;
    return false;
  }

  void rewind() override {
    scan_.reset();
    exhausted_ = false;
  }

  void settle() override {
    if (world_.any(encoder_.met_fault())) {
      survey_table(reading_, *source_, unsurveyed_, false);
      throw RunError(reading_.files.name() + ": changed while it was being read");
    }
    std::vector<Encoder::Record> records = encoder_.records();
    world_.sum_in_place(std::span(reinterpret_cast<double*>(records.data()),
                                  records.size() * (sizeof(Encoder::Record) / sizeof(double))));
    const std::int64_t rows = world_.sum(survey_.rows);
    TableSchema& table = reading_.schema.table = plan_.table;
    table.features.clear();
    for (std::size_t k = 0; k < records.size(); ++k) {
      Field& field = plan_.fields[k];
      if (field.role != Role::feature) continue;
      if (survey_.trusting && is_trusted(field) && std::isfinite(records[k].sum)) {
        field.column.mean = records[k].sum / static_cast<double>(rows);
      }
      table.features.push_back(field.column);
    }
    warn_of_row_numbers(reading_, plan_, rows);
    warn_of_changes(records);
  }

 private:
  [[nodiscard]] std::int64_t text_columns() const {
    return std::ranges::count_if(plan_.fields, [](const Field& field) {
      return field.role == Role::feature && field.column.is_text();
    });
  }

  /// Hashed columns without values are gone by now.
  const TablePlan& with_hash_bits() {
    const auto is_hashed = [](const Field& field) { return field.column.hashed; };
    if (!reading_.model && std::ranges::any_of(plan_.fields, is_hashed)) {
      plan_.table.hash_bits = reading_.options.hash_bits;
    }
    return plan_;
  }

  void warn_of_changes(const std::vector<Encoder::Record>& records) {
    const auto warn = [&](auto count, const std::string& text) {
      if (count == 0) return;
      reading_.warnings.emplace_back(fmt::format("{}: {}: {}", reading_.files.name(), text, count));
    };
    warn(world_.sum(encoder_.rows_left_out()), plan_.predicting
                                                   ? "rows that lack a value and get no prediction"
                                                   : "rows that lack a value and are left out");
    double filled_in = 0;
    for (const Encoder::Record& record : records) filled_in += record.filled_in;
    warn(filled_in, "missing values that are read as the mean, or as no category");
    for (std::size_t k = 0; k < records.size(); ++k) {
      const TableColumn& column = plan_.fields[k].column;
      warn(records[k].unseen,
           fmt::format("rows whose {} has an unseen category, read as {}", column_phrase(column),
                       column.base_level < 0 ? "none" : "the base level"));
      if (records[k].respelt == 0) continue;
      warn(records[k].respelt,
           fmt::format("rows whose {} is spelt unlike the model's, such as {}",
                       column_phrase(column), first_text(world_, encoder_.respelling(k))));
    }
  }

  Reading& reading_;
  const Communicator& world_;
  std::unique_ptr<ColumnSource> source_;
  TablePlan unsurveyed_;
  TablePlan plan_;
  Survey survey_;
  Encoder encoder_;
  std::optional<Scan> scan_;
  bool exhausted_ = false;
};

}  // namespace

std::unique_ptr<Reader> open_columns(Reading& reading, std::unique_ptr<ColumnSource> source) {
  // Until the survey has told the features, each cell is taken for one number.
  const auto rows = static_cast<double>(source->rows().value_or(0));
  expect_memory(sizeof(double) * rows * static_cast<double>(source->heading().width()));
  return std::make_unique<TableReader>(reading, std::move(source));
}

}  // namespace shardfit::io
