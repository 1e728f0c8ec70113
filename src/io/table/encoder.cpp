#include "io/table/encoder.hpp"

#include <fmt/format.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/files/decimal.hpp"
#include "io/files/limits.hpp"
#include "io/rows/schema.hpp"
#include "io/table/audit.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

constexpr std::int32_t kUnseen = -2;

/// A fold's own number if a double holds it exactly; else a hash, which needs no dictionary.
double fold_number(std::string_view text) {
  constexpr int kExactBits = 53;
  double value = 0;
  if (read_decimal(text, value) && std::abs(value) < std::ldexp(1, kExactBits)) return value + 0.0;
  return static_cast<double>(XXH3_64bits(text.data(), text.size()) >> (64 - kExactBits));
}

RowArrayNumber array_of(Role role) {
  if (role == Role::target) return kTargets;
  if (role == Role::weight) return kWeights;
  return role == Role::fold ? kFolds : kOffsets;
}

}  // namespace

Encoder::Encoder(Reading& reading, const TablePlan& plan)
    : reading_(reading), plan_(plan), records_(plan.fields.size()) {
  for (const Field& field : plan.fields) {
    if (field.role != Role::feature) {
      layout_.row_arrays[array_of(field.role)] = true;
      continue;
    }
    Coding& coding = codings_.emplace_back();
    coding.first_feature = static_cast<std::int32_t>(layout_.columns);
    coding.categories = Dictionary(field.column.categories);
    layout_.columns += field.column.feature_count();
    demand(layout_.columns + hashed_features(plan.table) <= kMostColumns,
           "{}: makes more than the limit of {} features: see `hash`", reading.files.name(),
           kMostColumns);
    if (field.column.marks_missing) {
      coding.missing_feature = static_cast<std::int32_t>(layout_.columns - 1);
    }
    row_entries_ += field.column.marks_missing && !field.column.is_text() ? 2 : 1;
  }
  feature_fields_ = codings_.size();
  first_hashed_ = layout_.columns;
  layout_.columns += hashed_features(plan.table);
  for (std::size_t k = 0; k < feature_fields_ && plan.table.missing_category; ++k) {
    const TableColumn& column = plan.fields[k].column;
    if (column.hashed) codings_[k].missing_feature = hashed_feature(column.name, "");
  }
  layout_.sparse =
      2 * row_entries_ <= layout_.columns || plan.table.hash_bits > 0 || plan.first.mostly_zero;
  if (!layout_.sparse) row_entries_ = layout_.columns;
  // To keep its place among the predictions, a row that is left out stays, with weight 0.
  if (plan.predicting)
    layout_.row_arrays[kWeights] = plan.missing == Missing::drop || plan.drops_rows;
}

void Encoder::append(Scan& scan, Shard& shard) {
  const RowMask mask = scan.left_out();
  rows_left_out_ += std::ranges::count(mask, 1);
  stored_rows_.clear();
  for (std::int32_t row = 0; row < scan.rows(); ++row) {
    if (plan_.predicting || !is_masked(mask, row)) stored_rows_.push_back(row);
  }
  for (std::size_t k = 0; k < feature_fields_; ++k) {
    if (plan_.fields[k].content == Content::numbers) {
      code_numbers(k, scan[k], mask);
    } else {
      code_text(k, scan[k], mask);
    }
  }
  if (layout_.sparse) {
    append_sparse(shard, mask);
  } else {
    append_dense(shard, mask);
  }
  for (const std::int32_t row : stored_rows_) {
    shard.targets.push_back(NAN);
    if (layout_.row_arrays[kWeights]) shard.weights.push_back(is_masked(mask, row) ? 0 : 1);
    if (layout_.row_arrays[kOffsets]) shard.margin_offsets.push_back(0);
    if (layout_.row_arrays[kFolds]) shard.folds.push_back(0);
  }
  for (std::size_t k = feature_fields_; k < plan_.fields.size(); ++k) {
    append_row_array(plan_.fields[k], scan[k], mask, shard);
  }
  shard.rows += std::ssize(stored_rows_);
}

void Encoder::note_missing(std::size_t k) {
  met_fault_ |= plan_.missing == Missing::error;
  records_[k].filled_in += codings_[k].missing_feature < 0 ? 1 : 0;
}

void Encoder::code_numbers(std::size_t k, FieldCells& cells, RowMask mask) {
  const std::span<const double> numbers = codings_[k].numbers = cells.numbers();
  const double sum = std::reduce(numbers.begin(), numbers.end());
  records_[k].sum += sum;
  codings_[k].finite = std::isfinite(sum);
  for (std::int64_t row = 0; !codings_[k].finite && row < cells.size(); ++row) {
    if (is_masked(mask, row)) continue;
    if (std::isnan(numbers[row])) note_missing(k);
    met_fault_ |= std::isinf(numbers[row]);
  }
}

std::int32_t Encoder::hashed_feature(const std::string& name, std::string_view text) {
  key_.assign(name).append(1, '=').append(text);
  const std::uint64_t low_bits = (std::uint64_t{1} << plan_.table.hash_bits) - 1;
  return static_cast<std::int32_t>(first_hashed_ +
                                   (XXH3_64bits(key_.data(), key_.size()) & low_bits));
}

/// A category that is spelt another way gets its position plus the number of categories.
std::int64_t Encoder::category_of(std::size_t k, std::string_view text) {
  Coding& coding = codings_[k];
  if (const std::int64_t found = coding.categories.find(text); found >= 0) return found;
  const std::vector<std::string>& categories = coding.categories.texts();
  if (!coding.spellings) coding.spellings.emplace(categories);
  const std::int64_t similar = coding.spellings->find(text);
  if (similar < 0) return kUnseen;
  if (coding.respelling.empty()) {
    coding.respelling =
        fmt::format("{}, read as {}", in_quotes(text), in_quotes(categories[similar]));
  }
  return similar + std::ssize(categories);
}

void Encoder::code_text(std::size_t k, FieldCells& cells, RowMask mask) {
  const TableColumn& column = plan_.fields[k].column;
  Coding& coding = codings_[k];
  const std::span<const std::int32_t> codes = cells.codes(mask, [&](std::string_view text) {
    return column.hashed ? hashed_feature(column.name, text) : category_of(k, text);
  });
  coding.features.assign(codes.begin(), codes.end());
  const auto count = static_cast<std::int32_t>(column.categories.size());
  std::uint32_t highest = 0;  // A negative code counts as a high one.
  for (const std::int32_t code : codes) {
    highest = std::max(highest, static_cast<std::uint32_t>(code));
  }
  if (column.base_level < 0 && highest < column.categories.size()) {
    const std::int32_t first = coding.first_feature;
    for (std::int32_t& feature : coding.features) feature += first;
    return;
  }
  for (std::int64_t row = 0; row < cells.size(); ++row) {
    std::int32_t& feature = coding.features[row];
    if (feature == kUnseen) {
      ++records_[k].unseen;
      feature = -1;
    } else if (feature == FieldCells::kNoValue) {
      if (is_masked(mask, row)) continue;
      note_missing(k);
      feature = coding.missing_feature;
    } else if (!column.hashed) {
      records_[k].respelt += feature >= count ? 1 : 0;
      const std::int32_t category = feature >= count ? feature - count : feature;
      const bool after_base = column.base_level >= 0 && category > column.base_level;
      feature = category == column.base_level
                    ? -1
                    : coding.first_feature + category - (after_base ? 1 : 0);
    }
  }
}

void Encoder::append_dense(Shard& shard, RowMask mask) const {
  const std::int64_t width = layout_.columns;
  const std::size_t before = shard.doubles.size();
  shard.doubles.resize(before + stored_rows_.size() * width);
  std::fill(shard.doubles.begin() + before, shard.doubles.end(), 0.0);
  for (std::size_t k = 0; k < feature_fields_; ++k) {
    const Coding& coding = codings_[k];
    const double mean = plan_.fields[k].column.mean;
    double* next = shard.doubles.data() + before;
    if (coding.finite && mask.empty()) {
      next += coding.first_feature;
      for (std::size_t row = 0; row < stored_rows_.size(); ++row) {
        next[row * width] = coding.numbers[row];
      }
      continue;
    }
    for (const std::int32_t row : stored_rows_) {
      double* const values = std::exchange(next, next + width);
      if (is_masked(mask, row)) continue;
      if (coding.numbers.empty()) {
        if (coding.features[row] >= 0) values[coding.features[row]] = 1;
      } else if (!std::isnan(coding.numbers[row])) {
        values[coding.first_feature] = coding.numbers[row];
      } else {
        values[coding.first_feature] = mean;
        if (coding.missing_feature >= 0) values[coding.missing_feature] = 1;
      }
    }
  }
}

void Encoder::append_sparse(Shard& shard, RowMask mask) {
  // Each entry is written and then kept or not, since a branch on it could not be predicted.
  row_features_.resize(2 * feature_fields_ + 1);
  row_values_.resize(row_features_.size());
  for (const std::int32_t row : stored_rows_) {
    std::size_t kept = 0;
    const auto put = [&](std::int32_t feature, double value) {
      row_features_[kept] = feature;
      row_values_[kept] = value;
      kept += static_cast<std::size_t>(feature >= 0) & static_cast<std::size_t>(value != 0);
    };
    hashed_.clear();
    for (std::size_t k = 0; k < feature_fields_ && !is_masked(mask, row); ++k) {
      const Coding& coding = codings_[k];
      if (coding.numbers.empty() && coding.features[row] >= first_hashed_) {
        hashed_.push_back(coding.features[row]);
      } else if (coding.numbers.empty()) {
        put(coding.features[row], 1);
      } else if (!std::isnan(coding.numbers[row])) {
        put(coding.first_feature, coding.numbers[row]);
      } else {
        put(coding.first_feature, plan_.fields[k].column.mean);
        put(coding.missing_feature, 1);
      }
    }
    // Categories of one row that share a feature add up.
    std::ranges::sort(hashed_);
    for (std::size_t k = 0; k < hashed_.size(); ++k) {
      if (k > 0 && hashed_[k] == hashed_[k - 1]) {
        ++row_values_[kept - 1];
      } else {
        put(hashed_[k], 1);
      }
    }
    shard.indices.append({row_features_.data(), kept});
    shard.doubles.append({row_values_.data(), kept});
    shard.offsets.push_back(std::ssize(shard.doubles));
  }
}

void Encoder::append_row_array(const Field& field, FieldCells& cells, RowMask mask, Shard& shard) {
  double* next = (shard.*kRowArrays[array_of(field.role)].owned).end() - stored_rows_.size();
  const auto fill = [&](auto value_of) {
    for (const std::int32_t row : stored_rows_) {
      double& stored = *next++;
      if (is_masked(mask, row)) continue;
      const double value = value_of(row);
      if (std::isnan(value) && plan_.is_optional(field)) continue;
      met_fault_ |= !std::isfinite(value) || !is_in_range(field.role, value);
      if (field.role == Role::exposure) {
        stored += std::log(value);
      } else {
        stored = value + (field.role == Role::offset ? stored : 0.0);
      }
    }
  };
  if (field.role == Role::fold) {
    fill([&](std::int32_t row) { return cells.lacks(row) ? NAN : fold_number(cells.text(row)); });
  } else if (field.content == Content::numbers) {
    fill([numbers = cells.numbers()](std::int32_t row) { return numbers[row]; });
  } else {
    const std::span<const std::int32_t> labels = cells.codes(mask, [&](std::string_view text) {
      demand(reading_.labels.size() <= kMostCategories,
             "{}: {} has more than the limit of {} distinct labels: is this the `target`?",
             reading_.files.name(), column_phrase(field.column), kMostCategories);
      return reading_.labels.add(text);
    });
    fill(
        [&](std::int32_t row) { return labels[row] < 0 ? NAN : static_cast<double>(labels[row]); });
  }
}

}  // namespace shardfit::io
