#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "io/rows/reader.hpp"

/// What a format of tables implements. It names its columns and hands over their cells in batches.
/// The options, missing values, categories, matching a model and the messages about them are the
/// business of `open_columns`, and so are the same for every format.
namespace shardfit::io {

enum class Role { feature, target, weight, offset, exposure, fold };

/// What a format says that a column holds.
enum class Stored {
  untyped,             ///< Text that may be numbers, as in CSV: the survey decides.
  numbers,             ///< Of any type.
  text,                ///< Also booleans, as "False" and "True", and dates, as in ISO 8601.
  categories,          ///< Text of a type that declares its values: never an id, and NA is a value.
  numeric_categories,  ///< The same if all values are numbers. As a target, they stay numbers.
  unreadable,          ///< Such as lists. It is never selected: the user is told to drop it.
};

/// The columns of one file.
struct Heading {
  std::string file{};            ///< For messages.
  std::vector<Stored> stored{};  ///< One a column.
  /// As written, or empty if the file has no names. A first column named "" is row names.
  std::vector<std::string> header{};
  bool mostly_zero = false;  ///< Whether the rows are best kept sparse, whatever their categories.
  char separator = ',';      ///< Of a text file: a semicolon hints at decimal commas.
  /// Columns that come apart from the table with their role, by name. In this order they have the
  /// positions after the last of `stored`.
  struct Apart {
    std::string name{};
    Stored stored = Stored::numbers;
  };
  std::map<Role, Apart> apart{};
  /// What the user is told of a column, by its position, if it is used. The words follow its name.
  /// For one that is unreadable they are the reason.
  std::map<std::int64_t, Message> remarks{};
  /// So many columns at the end are not in the first file, and none is the default target.
  std::int64_t late_columns = 0;

  [[nodiscard]] std::int64_t width() const { return std::ssize(stored); }
};

/// The cells of one column in a batch, in one of four forms: `numbers`, `integers`, `texts` alone,
/// or `codes` into `texts`. With none of them, all are missing. The form may change from batch to
/// batch, and need not be what the column is read as.
struct Cells {
  std::span<const double> numbers{};          ///< NaN is missing.
  std::span<const std::int64_t> integers{};   ///< Long ids keep every digit as categories.
  std::span<const std::string_view> texts{};  ///< Empty text is missing.
  std::span<const std::int32_t> codes{};      ///< Negative is missing; the source checks the top.
  /// What is worked out for each text of a dictionary is kept for as long as the batches of a pass
  /// repeat this number. Give a new one when `texts` changes; 0 keeps nothing.
  std::int64_t dictionary = 0;
  /// Whether `texts` are `trimmed` and `normalized` already.
  bool tidy = false;

  /// The number of cells, or 0 if they have no form.
  [[nodiscard]] std::int64_t size() const {
    if (!codes.empty()) return std::ssize(codes);
    return std::ssize(numbers) + std::ssize(integers) + std::ssize(texts);
  }
};

/// Rows that follow each other in one file. Any number will do: they are worked on in pieces that
/// fit the cache.
struct Batch {
  std::int64_t rows = 0;
  std::vector<Cells> columns{};  ///< One for each selected column, in the selection's order.
};

/// Given a file's heading, the positions from 0 of the columns to read, in any order but none
/// twice; -1 stands for one that the file lacks, whose Cells stay empty. Throws an InputError if
/// the file does not fit the first.
using Selection = std::function<std::vector<std::int64_t>(const Heading&)>;

/// One rank's share of the rows of a table's files. The shares, in rank order, are all rows in
/// order. No call but `ask_to_repeat` communicates, and any may throw an InputError.
class ColumnSource {
 public:
  virtual ~ColumnSource() = default;

  /// Of the first file, alike on all ranks, even on those without rows.
  [[nodiscard]] virtual const Heading& heading() const = 0;
  /// The rows of this share, if known without reading; all ranks know, or none. Then, unless values
  /// are missing, columns of Stored::numbers are read only once, but for the first batch.
  [[nodiscard]] virtual std::optional<std::int64_t> rows() const { return std::nullopt; }

  /// Begins a pass at the share's first row. There are several, and one may be left unfinished.
  /// Keep `select`, and call it on coming to each file.
  virtual void start(Selection select) = 0;
  /// False at the end of the share. The batch views the source's memory until the next call.
  virtual bool next(Batch& batch) = 0;
  /// Where a row of the latest batch is, such as "a.csv, line 7". It may be slow.
  [[nodiscard]] virtual std::string place(std::int64_t row) const = 0;

  /// Collective, after the first whole pass, even if that threw. True on all ranks if the shares
  /// turned out to be cut wrongly, and the pass must be made again.
  virtual bool ask_to_repeat() { return false; }
};

/// Surveys the source, and returns the reader of its rows as features. Collective: make the source
/// inside `world.agree`, and call this outside.
std::unique_ptr<Reader> open_columns(Reading& reading, std::unique_ptr<ColumnSource> source);

}  // namespace shardfit::io
