#include "io/table/audit.hpp"

#include <fmt/format.h>

#include <cmath>

#include "io/rows/spellings.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

/// Whole numbers among many words, such as 2, 3, 4 and "5 or more", are codes.
Remedy remedy_for_words(const Field& field, const Tally& tally) {
  constexpr double kNumbersToAWord = 20;
  if (field.role != Role::feature || !field.guessed) return {};
  const bool codes = field.stored == Stored::untyped && tally.need_point + tally.need_comma == 0 &&
                     tally.words > 1 && kNumbersToAWord * tally.words >= tally.numbers;
  return {codes ? "categorical" : "drop", column_argument(field.column)};
}

}  // namespace

Audit::Audit(const Reading& reading, ColumnSource& source, const TablePlan& plan,
             const std::vector<bool>& ambiguous, std::vector<Census>& censuses)
    : reading_(reading), plan_(plan), counts_(plan.fields.size() * kFaults) {
  for (Census& census : censuses) census.texts = {};
  reading.world.agree([&] {
    for (Scan scan(source, plan); scan.next();) {
      const RowMask mask = scan.left_out();
      kept_rows_ += scan.rows() - std::ranges::count(mask, 1);
      for (std::size_t k = 0; k < plan.fields.size(); ++k) {
        const Field& field = plan.fields[k];
        if (field.stored == Stored::unreadable) continue;
        check(scan, k, mask, ambiguous[k]);
        if (field.has_categories()) collect_texts(scan[k], mask, censuses[k].texts);
      }
    }
  });
  kept_rows_ = reading.world.sum(kept_rows_);
  reading.world.sum_in_place(counts_);
}

void Audit::check(Scan& scan, std::size_t k, RowMask mask, bool ambiguous) {
  const Field& field = plan_.fields[k];
  FieldCells& cells = scan[k];
  const auto note = [&](Fault fault, std::int64_t row) {
    const std::size_t slot = k * kFaults + fault;
    if (counts_[slot]++ == 0 && is_problem(field, fault)) {
      examples_[slot] = {scan.place(row), std::string(cells.text(row))};
    }
  };
  const bool text = field.content == Content::text;
  const std::span<const double> numbers = text ? std::span<const double>() : cells.numbers();
  for (std::int64_t row = 0; row < scan.rows(); ++row) {
    if (is_masked(mask, row)) continue;
    if (text ? cells.lacks(row) : std::isnan(numbers[row])) {
      note(kMissing, row);
    } else if (text) {
      continue;
    } else if (std::isinf(numbers[row])) {
      note(kNoNumber, row);
    } else if (!is_in_range(field.role, numbers[row])) {
      note(kOutOfRange, row);
    } else if (ambiguous && cell_readings(cells.text(row)).is_ambiguous()) {
      note(kAmbiguous, row);
    }
  }
}

bool Audit::is_problem(const Field& field, int fault) const {
  return fault != kMissing || (plan_.missing == Missing::error && !plan_.is_optional(field));
}

Message Audit::cause(const Field& field, int fault, const std::string& cell) const {
  const CellReadings readings = cell_readings(cell);
  if (fault == kMissing) {
    const bool marks = field.role == Role::feature && !reading_.model;
    return say("the value is missing ({}): choose `missing drop`",
               cell.empty() ? "an empty cell" : in_quotes(cell)) +
           (marks ? say(", `missing mean` or `missing category`") : say(" or `missing mean`"));
  }
  if (fault == kOutOfRange) {
    return fmt::format("the {} {} is {}", option_of(field.role), printable(cell),
                       field.role == Role::weight ? "negative" : "not above 0");
  }
  if (fault == kAmbiguous) {
    return say(
        "{} is {} with `decimal point` and {} with `decimal comma`, and the file does not "
        "tell which",
        in_quotes(cell), readings.point.value_or(0), readings.comma.value_or(0));
  }
  Message why = in_quotes(cell) + " is not a finite number";
  if (readings.is_number()) {
    why = why + say(" with the decimal mark '{}' (see `decimal`)", field.decimal);
  } else if (field.stored == Stored::numbers) {
    return why;
  } else if (field.guessed) {
    why = why + say(", though most of the column is: mend it, or say `categorical {}`",
                    column_argument(field.column));
  } else if (field.role == Role::target) {
    why = why + say(", and {} (see `target`)", reading_.objection_to_text_labels());
  }
  if (field.stored != Stored::untyped || !plan_.first.header.empty()) return why;
  return why + say("; if the first row is names, say `header yes`");
}

void Audit::report(std::size_t k, const Tally& tally, Problems& problems) const {
  const Field& field = plan_.fields[k];
  for (int fault = 0; fault < kFaults; ++fault) {
    if (count(k, fault) == 0 || !is_problem(field, fault)) continue;
    const auto own = examples_.find(k * kFaults + fault);
    const bool found = own != examples_.end();
    const std::string place = first_text(reading_.world, found ? own->second.place : "");
    const std::string cell = first_text(reading_.world, found ? " " + own->second.cell : "");
    Message text = fmt::format("{}: {}: ", place, column_phrase(field.column)) +
                   cause(field, fault, cell.substr(1));
    if (count(k, fault) > 1) text = text + fmt::format(" ({} such cells)", count(k, fault));
    Remedy remedy;
    if (fault == kMissing) remedy = {"missing", "mean"};
    if (fault == kNoNumber) {
      remedy = remedy_for_words(field, tally);
      if (field.stored == Stored::untyped) problems.note_stray_word(place);
    }
    problems.add(field, std::move(text), std::move(remedy));
  }
}

}  // namespace shardfit::io
