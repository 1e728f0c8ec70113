#include "io/csv/dialect.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <set>
#include <span>

#include "io/csv/header.hpp"
#include "io/csv/sample.hpp"
#include "io/csv/vowpal_wabbit.hpp"
#include "io/table/cells.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

std::int64_t width_with_content(const SampleRow& row) {
  auto width = std::ssize(row.cells);
  while (width > 0 && row.cells[width - 1].empty()) --width;
  return width;
}

bool holds_number(const SampleRow& row) {
  return std::ranges::any_of(row.cells, [](auto& cell) { return cell_readings(cell).is_number(); });
}

std::int64_t filled_cells(const SampleRow& row) {
  return std::ssize(row.cells) - std::ranges::count(row.cells, std::string());
}

/// Finds where the table starts among a file's first rows, and its header.
class TableFinder {
 public:
  TableFinder(Sample sample, const ReadOptions& options, const TableSchema& known)
      : sample_(std::move(sample)), rows_(sample_.rows), options_(options), known_(known) {
    dialect_.marks = sample_.marks;
    for (const SampleRow& row : rows_) {
      if (row.cells.size() != sample_.usual_cells) continue;
      dialect_.width = std::max(dialect_.width, width_with_content(row));
    }
  }

  Dialect run() {
    skip_comments();
    // The header is the first row that spans the table, if that row is names.
    Row first = std::ranges::find_if(rows_, [&](const SampleRow& row) { return spans_table(row); });
    if (first == rows_.end()) first = rows_.begin();
    bool has_header = looks_like_header(first);
    if (!has_header && options_.header != false && add_row_names(first)) {
      --first;
      has_header = true;
    }
    has_header = options_.header.value_or(has_header);
    if (!has_header) {
      // Without a header below them, only rows that can be nothing but a title are skipped.
      first = std::find_if(rows_.begin(), first, [](const SampleRow& row) {
        return !row.starts_as_comment() && (filled_cells(row) > 1 || holds_number(row));
      });
    }
    if (const auto titles =
            std::ranges::count(rows_.begin(), first, false, &SampleRow::starts_as_comment);
        titles > 0) {
      dialect_.doubts.emplace_back(
          fmt::format("rows of text above the table are skipped: {}", titles));
    }
    if (!options_.header) doubt_first_row(first, has_header);
    if (has_header) take_header(*first++);
    if (first == rows_.end() && !sample_.failure.parts.empty()) throw InputError(sample_.failure);
    dialect_.data_offset =
        first == rows_.end() ? std::numeric_limits<std::int64_t>::max() : first->offset;
    dialect_.has_numbers = std::all_of(first, rows_.end(), [](const SampleRow& row) {
      return row.starts_as_comment() || holds_number(row);
    });
    return std::move(dialect_);
  }

 private:
  using Row = std::span<SampleRow>::iterator;

  [[nodiscard]] bool spans_table(const SampleRow& row) const {
    const std::int64_t width = dialect_.width;
    return std::ssize(row.cells) >= width &&
           (row.cells.size() == sample_.usual_cells || width_with_content(row) <= width) &&
           (2 * filled_cells(row) > width || holds_number(row) ||
            (row.cells[0].empty() && width == 2));
  }

  [[nodiscard]] bool looks_like_header(Row row) const {
    return is_header(*row, {row + 1, rows_.end()}, options_, known_);
  }

  /// Of the rows at the top that start with #, the last may be the header, as NumPy writes it. Or
  /// they may be data, such as colours.
  void skip_comments() {
    const Row body = std::ranges::find(rows_, false, &SampleRow::starts_as_comment);
    if (body == rows_.begin() || body == rows_.end()) return;
    const auto may_be_data = [&](const SampleRow& row) {
      return row.starts_as_comment() && !row.cells[0].starts_with("# ") && spans_table(row);
    };
    const bool data_has_marks = std::any_of(body, rows_.end(), may_be_data);
    // Among words alone, a first row can pass for names by chance.
    const bool names_follow =
        spans_table(*body) && looks_like_header(body) &&
        (std::any_of(body, rows_.end(), holds_number) ||
         (std::ranges::none_of(rows_.begin(), body, may_be_data) && !data_has_marks));
    Row first = body;
    if (!names_follow) {
      first = std::find_if(rows_.begin(), body, [&](const SampleRow& row) {
        return may_be_data(row) && (data_has_marks || holds_number(row));
      });
      if (first != rows_.begin() && spans_table(*(first - 1))) --first;
    }
    rows_ = {first, rows_.end()};
  }

  /// R's write.table gives the row names no cell in the header. If the row above `body` is such a
  /// header, it gets one.
  bool add_row_names(Row body) {
    if (body == rows_.begin() || dialect_.width < 3) return false;
    SampleRow names = *(body - 1);
    if (std::ssize(names.cells) != dialect_.width - 1 || filled_cells(names) < dialect_.width - 1) {
      return false;
    }
    std::set<std::string_view> row_names;
    for (Row row = body; row != rows_.end(); ++row) {
      const std::string& name = row->cells[0];
      const bool measured = cell_readings(name).is_number() && !parse_whole<std::int64_t>(name);
      if (measured || !row_names.insert(name).second) return false;
    }
    names.cells.insert(names.cells.begin(), "");
    if (!is_header(names, {body, rows_.end()}, options_, known_)) return false;
    *(body - 1) = std::move(names);
    return true;
  }

  void doubt_first_row(Row first, bool is_names) {
    if (is_names && known_.features.empty() && holds_number(*first)) {
      dialect_.doubts.push_back(
          say("the first row is read as names, though it holds numbers; if "
              "it is data, say `header no`"));
    } else if (!is_names && numbers_may_be_names(*first, {first + 1, rows_.end()})) {
      dialect_.doubts.push_back(
          say("the first row is read as data, though it is unlike the "
              "others; if it is names, say `header yes`"));
    }
  }

  void take_header(const SampleRow& row) {
    std::vector<std::string>& header = dialect_.header = row.cells;
    header.resize(dialect_.width);
    if (!header.empty() && header[0].starts_with("# ")) header[0].erase(0, 2);
  }

  Sample sample_;
  std::span<SampleRow> rows_;
  const ReadOptions& options_;
  const TableSchema& known_;
  Dialect dialect_;
};

}  // namespace

Dialect find_dialect(const InputFile& file, const ReadOptions& options, const TableSchema& known) {
  demand(options.separator || !is_vowpal_wabbit(file),
         "{}: is Vowpal Wabbit text: save it as LIBSVM or CSV. If it is a table, give its "
         "`separator`",
         file.name);
  Sample sample = best_sample(file, options, known);
  if (sample.rows.size() < 2 && !sample.failure.parts.empty()) throw InputError(sample.failure);
  if (sample.rows.empty()) throw InputError(file.name + ": there are no rows of data");
  return TableFinder(std::move(sample), options, known).run();
}

}  // namespace shardfit::io
