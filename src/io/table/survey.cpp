#include "io/table/survey.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <optional>

#include "io/files/text.hpp"
#include "io/table/audit.hpp"
#include "io/table/categories.hpp"
#include "io/table/oddities.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

class TableSurvey {
 public:
  TableSurvey(Reading& reading, ColumnSource& source, TablePlan& plan)
      : reading_(reading), world_(reading.world), source_(source), plan_(plan) {}

  /// Nothing if a trusting survey meets a problem, as only a whole one can tell them all.
  std::optional<Survey> run(bool trusting) {
    result_.trusting = trusting;
    if (trusting && !trusted_features_have_values()) return std::nullopt;
    take_census();
    if (total_rows_ == 0) throw InputError(reading_.files.name() + ": there are no rows of data");
    if (!reading_.model) drop_empty_features();
    settle_contents();
    settle_decimal_marks();
    if (needs_audit()) {
      if (trusting) return std::nullopt;
      audit_.emplace(reading_, source_, plan_, ambiguous_, censuses_);
    }
    if (plan_.drops_rows && !plan_.predicting) check_rows_are_left();
    for (std::size_t k = 0; k < plan_.fields.size(); ++k) settle_field(k);
    if (!problems_.empty()) {
      if (trusting) return std::nullopt;
      problems_.refuse(reading_.files.name(), plan_);
    }
    if (!reading_.model) give_first_levels(reading_, plan_);
    if (!plan_.predicting) {
      warn_of_totals(reading_, source_, plan_, tallies_, censuses_, result_.rows);
    }
    return result_;
  }

 private:
  void warn(const Message& text) {
    reading_.warnings.push_back(reading_.files.name() + ": " + text);
  }
  [[nodiscard]] bool is_seen(const Field& field) const {
    return field.stored != Stored::unreadable && !(result_.trusting && is_trusted(field));
  }
  [[nodiscard]] double missing_cells(std::size_t k) const {
    if (!is_seen(plan_.fields[k])) return 0;
    const bool text = plan_.fields[k].content == Content::text;
    return total_rows_ - tallies_[k].filled() + (text ? 0 : tallies_[k].dashes);
  }

  /// A column without values is left out, which must be known before the rows are read.
  bool trusted_features_have_values() {
    if (reading_.model) return true;
    std::vector<std::int64_t> found(plan_.fields.size());
    world_.agree([&] {
      Scan scan(source_, plan_, is_trusted);
      if (!scan.next()) return;
      for (std::size_t k = 0; k < found.size(); ++k) found[k] = scan[k].lacks(0) ? 0 : 1;
    });
    world_.sum_in_place(found);
    for (std::size_t k = 0; k < found.size(); ++k) {
      if (is_trusted(plan_.fields[k]) && found[k] == 0) return false;
    }
    return true;
  }

  void count_cells() {
    censuses_.assign(plan_.fields.size(), {});
    result_.rows = source_.rows().value_or(0);
    if (result_.trusting && std::ranges::all_of(plan_.fields, is_trusted)) return;
    result_.rows = 0;
    Scan scan(source_, plan_, [trusting = result_.trusting](const Field& field) {
      return !trusting || !is_trusted(field);
    });
    for (; scan.next(); result_.rows += scan.rows()) {
      for (std::size_t k = 0; k < censuses_.size(); ++k) {
        if (is_seen(plan_.fields[k])) censuses_[k].add(plan_.fields[k], scan[k]);
      }
    }
  }

  void take_census() {
    std::exception_ptr failure;
    do {
      try {
        failure = nullptr;
        count_cells();
      } catch (const std::exception&) {
        failure = std::current_exception();
      }
    } while (source_.ask_to_repeat());
    world_.agree([&] {
      if (failure) std::rethrow_exception(failure);
    });
    for (std::size_t k = 0; k < censuses_.size(); ++k) {
      tallies_.push_back(censuses_[k].tally(plan_.fields[k]));
      own_zeros_.push_back(static_cast<std::int64_t>(tallies_[k].zeros));
    }
    world_.sum_in_place(std::span(reinterpret_cast<double*>(tallies_.data()),
                                  tallies_.size() * (sizeof(Tally) / sizeof(double))));
    total_rows_ = static_cast<double>(world_.sum(result_.rows));
  }

  void drop_empty_features() {
    std::size_t kept = 0;
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Field& field = plan_.fields[k];
      if (field.role == Role::feature && is_seen(field) && tallies_[k].filled() == 0) {
        warn(column_phrase(field.column) + " has no values, and is left out");
        continue;
      }
      std::swap(plan_.fields[kept], plan_.fields[k]);
      std::swap(censuses_[kept], censuses_[k]);
      own_zeros_[kept] = own_zeros_[k];
      tallies_[kept++] = tallies_[k];
    }
    plan_.fields.resize(kept);
    censuses_.resize(kept);
    tallies_.resize(kept);
  }

  void settle_contents() {
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Tally& tally = tallies_[k];
      Field& field = plan_.fields[k];
      demand(field.role == Role::feature || tally.filled() > 0 || plan_.is_optional(field) ||
                 !is_seen(field),
             "{}: {} has no values: choose another with `{}`", reading_.files.name(),
             column_phrase(field.column), option_of(field.role));
      if (field.content == Content::unknown) {
        // A word among numbers is a slip, for the audit to point out.
        const bool text = tally.words + tally.dashes > 0 && tally.words >= tally.numbers;
        field.content = text ? Content::text : Content::numbers;
        if (text && tally.numbers > 0) {
          warn(fmt::format("{} has {} numbers among {} words, and all are read as text",
                           column_phrase(field.column), tally.numbers, tally.words));
        }
      }
      plan_.drops_rows |= plan_.drops_row_without(field) && missing_cells(k) > 0;
    }
  }

  /// A column's own numbers decide its mark; failing that, those of the other columns.
  void settle_decimal_marks() {
    Tally all;
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      if (plan_.fields[k].content != Content::numbers) continue;
      all.need_point += tallies_[k].need_point;
      all.need_comma += tallies_[k].need_comma;
    }
    ambiguous_.resize(tallies_.size());
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Tally& own = tallies_[k];
      Field& field = plan_.fields[k];
      if (field.content != Content::numbers) continue;
      if (reading_.options.decimal) {
        field.decimal = *reading_.options.decimal;
      } else if (own.need_point + own.need_comma > 0) {
        field.decimal = own.need_comma > own.need_point ? ',' : '.';
      } else if ((all.need_point > 0) != (all.need_comma > 0)) {
        field.decimal = all.need_comma > 0 ? ',' : '.';
      } else {
        const bool commas_likely = plan_.first.separator == ';' || all.need_comma > 0;
        ambiguous_[k] = own.grouped_or_comma > 0 || (own.grouped_or_point > 0 && commas_likely);
      }
    }
  }

  [[nodiscard]] bool needs_audit() const {
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      const Tally& tally = tallies_[k];
      const Field& field = plan_.fields[k];
      const bool must_be_full = plan_.missing == Missing::error && !plan_.is_optional(field);
      if (must_be_full && missing_cells(k) > 0) return true;
      if (field.content == Content::text) {
        if (tally.uncollected > 0) return true;
        continue;
      }
      const double other_mark = field.decimal == '.' ? tally.need_comma : tally.need_point;
      if (tally.words + other_mark > 0 || ambiguous_[k] ||
          (tally.negatives > 0 && !is_in_range(field.role, -1)) ||
          (tally.zeros > 0 && !is_in_range(field.role, 0))) {
        return true;
      }
    }
    return plan_.drops_rows;
  }

  /// Names the column that costs the most rows, if it costs most rows or none is left.
  void check_rows_are_left() {
    std::size_t worst = 0;
    double most = 0;
    for (std::size_t k = 0; k < tallies_.size(); ++k) {
      if (!plan_.drops_row_without(plan_.fields[k]) || missing_cells(k) <= most) continue;
      worst = k;
      most = missing_cells(k);
    }
    const Field& field = plan_.fields[worst];
    const std::int64_t kept = audit_ ? audit_->kept_rows() : 0;
    Message text =
        fmt::format("{} is empty in {} of {} rows", column_phrase(field.column), most, total_rows_);
    if (field.role == Role::feature && !field.of_model) {
      text = text + say(": leave it out with `drop {}`, or choose `missing mean`",
                        column_argument(field.column));
    }
    if (kept == 0) throw InputError(reading_.files.name() + ": no row is complete, as " + text);
    if (2 * most > total_rows_) warn(text);
  }

  void settle_field(std::size_t k) {
    Field& field = plan_.fields[k];
    const Tally& tally = tallies_[k];
    if (field.stored == Stored::unreadable) {
      const bool droppable = field.role == Role::feature && !field.of_model;
      problems_.add(
          field,
          fmt::format("{}: {} ", reading_.files.name(), column_phrase(field.column)) +
              (field.remark.parts.empty() ? "holds neither numbers nor text" : field.remark),
          droppable ? Remedy{"drop", column_argument(field.column)} : Remedy{});
      return;
    }
    if (!field.remark.parts.empty()) warn(column_phrase(field.column) + " " + field.remark);
    if (!reading_.model) {
      settle_categories(reading_, field, censuses_[k].texts, tally.filled(), problems_);
    }
    if (audit_) audit_->report(k, tally, problems_);
    if (field.role != Role::feature) return;
    if (field.content == Content::numbers) result_.zeros += own_zeros_[k];
    if (reading_.model) return;
    if (field.content == Content::numbers && tally.numbers > 0) {
      const double sum = tally.sum(field.decimal);
      field.column.mean = std::isfinite(sum) ? sum / tally.numbers : 0;
    }
    field.column.marks_missing = plan_.missing == Missing::category && !field.column.hashed &&
                                 (audit_ ? audit_->has_missing(k) : missing_cells(k) > 0);
  }

  Reading& reading_;
  const Communicator& world_;
  ColumnSource& source_;
  TablePlan& plan_;
  Survey result_;
  double total_rows_ = 0;
  std::optional<Audit> audit_;
  Problems problems_;
  // One of each for every field:
  std::vector<Census> censuses_;
  std::vector<Tally> tallies_;  ///< Of all ranks.
  std::vector<std::int64_t> own_zeros_;
  std::vector<bool> ambiguous_;
};

}  // namespace

Survey survey_table(Reading& reading, ColumnSource& source, TablePlan& plan, bool may_trust) {
  if (may_trust && source.rows() && plan.missing == Missing::error && !plan.first.mostly_zero) {
    const TablePlan untouched = plan;
    const std::size_t warnings = reading.warnings.size();
    if (const std::optional survey = TableSurvey(reading, source, plan).run(true)) return *survey;
    plan = untouched;
    reading.warnings.resize(warnings);
  }
  return TableSurvey(reading, source, plan).run(false).value_or(Survey{});
}

}  // namespace shardfit::io
