#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/rows/reader.hpp"
#include "io/table/cells.hpp"
#include "io/table/survey.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// CSV and its kin. A survey fixes the features; `read` then turns rows into them.
class TableReader : public Reader {
 public:
  explicit TableReader(Reading& reading) : reading_(reading) {
    reading.world.agree([&] {
      plan_ = plan_table(reading);
      rows_ = std::make_unique<TableRows>(reading, plan_);
    });
    size_.rows = survey_table(reading, plan_, *rows_);

    std::vector<TableColumn> features;
    for (const Field& field : plan_.fields) {
      first_columns_.push_back(layout_.columns);
      categories_.emplace_back(field.column.categories);
      layout_.row_arrays[kWeights] = layout_.row_arrays[kWeights] || field.role == Role::weight;
      if (field.role != Role::feature) continue;
      features.push_back(field.column);
      layout_.columns += std::max<std::int64_t>(std::ssize(field.column.categories), 1);
    }
    layout_.sparse = 2 * std::ssize(features) <= layout_.columns;
    // To keep its place among the predictions, a dropped row stays, with weight 0.
    if (reading.options.predicting) layout_.row_arrays[kWeights] = plan_.missing == Missing::drop;
    size_.entries = size_.rows * (layout_.sparse ? std::ssize(features) : layout_.columns);
    unseen_.resize(plan_.fields.size());

    reading.layout = layout_;
    reading.schema.table = plan_.table;
    reading.schema.table.features = features;
    reading.schema.table.fill_missing = plan_.missing != Missing::error;
  }

  [[nodiscard]] Layout layout() const override { return layout_; }
  [[nodiscard]] std::optional<Size> size() const override { return size_; }

  bool read(Shard& shard, std::int64_t entries) override {
    const std::int64_t goal = std::ssize(shard.doubles) + shard.rows + entries;
    while (rows_->next()) {
      read_row(shard);
      if (std::ssize(shard.doubles) + shard.rows >= goal) return true;
    }
    return false;
  }

  void rewind() override { rows_->rewind(); }

  void settle() override {
    const auto warn = [&](std::int64_t count, const std::string& text) {
      if (count == 0) return;
      reading_.warnings.push_back(fmt::format("{}: {}: {}", reading_.files.name(), text, count));
    };
    warn(reading_.world.sum(left_out_), reading_.options.predicting
                                            ? "rows that lack a value and get no prediction"
                                            : "rows that lack a value and are left out");
    warn(reading_.world.sum(filled_),
         "missing values that are read as the mean, or as no category");
    reading_.world.sum_in_place(unseen_);
    for (std::size_t k = 0; k < unseen_.size(); ++k) {
      warn(unseen_[k], fmt::format("rows whose {} has an unseen category, read as none",
                                   column_phrase(plan_.fields[k].column)));
    }
  }

 private:
  void read_row(Shard& shard) {
    const bool left_out = is_left_out(reading_, plan_, *rows_);
    left_out_ += left_out ? 1 : 0;
    if (left_out && !reading_.options.predicting) return;

    if (!layout_.sparse) {
      shard.doubles.resize(shard.doubles.size() + layout_.columns);
      std::fill(shard.doubles.end() - layout_.columns, shard.doubles.end(), 0.0);
    }
    double target = std::nan("");
    double weight = left_out ? 0 : 1;
    for (std::size_t k = 0; k < plan_.fields.size() && !left_out; ++k) {
      if (plan_.fields[k].role == Role::feature) {
        read_feature(k, shard);
      } else if (plan_.fields[k].role == Role::target) {
        target = read_target(k);
      } else {
        weight = read_weight(k);
      }
    }
    shard.targets.push_back(target);
    if (layout_.row_arrays[kWeights]) shard.weights.push_back(weight);
    if (layout_.sparse) shard.offsets.push_back(std::ssize(shard.doubles));
    ++shard.rows;
  }

  /// Whether the cell has a value. Throws if it has none and must.
  [[nodiscard]] bool has_value(std::size_t k) const {
    const Field& field = plan_.fields[k];
    const std::string_view cell = rows_->cell(k);
    if (!lacks_value(field, cell)) return true;
    const bool optional = field.role == Role::target && reading_.options.predicting;
    if (optional || plan_.missing != Missing::error) return false;
    rows_->refuse(k, say("the value is missing ({}): choose `missing drop` or `missing mean`",
                         cell.empty() ? "an empty cell" : in_quotes(cell)));
  }

  [[nodiscard]] double read_number(std::size_t k) const {
    const Field& field = plan_.fields[k];
    const std::string_view cell = rows_->cell(k);
    if (const std::optional<double> number = cell_number(cell, field.decimal)) return *number;

    Message why;
    if (cell_readings(cell).is_number()) {
      why = say(" with the decimal mark '{}' (see `decimal`)", field.decimal);
    } else if (field.guessed) {
      why = say(", though most of the column is: mend it, or say `categorical {}`",
                column_argument(field.column));
    } else if (field.role == Role::target) {
      why = say(", and {} (see `target`)", reading_.objection_to_text_labels());
    }
    if (plan_.first.header.empty())
      why = why + say("; if the first row is names, say `header yes`");
    rows_->refuse(k, in_quotes(cell) + " is not a finite number" + why);
  }

  void read_feature(std::size_t k, Shard& shard) {
    const Field& field = plan_.fields[k];
    const bool present = has_value(k);
    filled_ += present ? 0 : 1;
    std::int64_t column = first_columns_[k];
    double value = 1;
    if (field.content == Content::numbers) {
      value = present ? read_number(k) : field.column.mean;
    } else {
      const std::int64_t category = present ? categories_[k].find(rows_->cell(k)) : -1;
      unseen_[k] += present && category < 0 ? 1 : 0;
      if (category < 0) return;
      column += category;
    }
    if (!layout_.sparse) {
      (shard.doubles.end() - layout_.columns)[column] = value;
    } else if (value != 0) {
      shard.indices.push_back(static_cast<std::int32_t>(column));
      shard.doubles.push_back(value);
    }
  }

  double read_target(std::size_t k) {
    if (!has_value(k)) return std::nan("");
    if (plan_.fields[k].content == Content::numbers) return read_number(k) + 0.0;
    const std::int64_t label = reading_.labels.add(rows_->cell(k));
    if (label >= kMostCategories) {
      rows_->refuse(k, fmt::format("more than the limit of {} distinct labels: is this the target?",
                                   kMostCategories));
    }
    return static_cast<double>(label);
  }

  [[nodiscard]] double read_weight(std::size_t k) const {
    const double weight = has_value(k) ? read_number(k) : 0;
    if (weight < 0) rows_->refuse(k, fmt::format("the weight {} is negative", weight));
    return weight;
  }

  Reading& reading_;
  TablePlan plan_;
  std::unique_ptr<TableRows> rows_;
  Layout layout_;
  Size size_;  ///< An upper bound.
  // One of each for every field:
  std::vector<std::int64_t> first_columns_;
  std::vector<Dictionary> categories_;
  std::vector<std::int64_t> unseen_;

  std::int64_t left_out_ = 0;
  std::int64_t filled_ = 0;
};

}  // namespace

std::unique_ptr<Reader> open_table(Reading& reading) {
  return std::make_unique<TableReader>(reading);
}

}  // namespace shardfit::io
