#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "data/shard.hpp"
#include "io/rows/schema.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::io {

enum class Format { libsvm, table, idx, hdf5 };

/// What becomes of a table's row that has an empty cell.
enum class Missing { error, drop, mean };

/// Every rank passes the same options. Whatever is left empty is worked out from the files.
struct ReadOptions {
  bool numeric_targets = false;  ///< For regression: text labels are refused.
  /// For prediction: targets may be absent, weights are not read, and a row that
  /// `missing` drops stays in its place with weight 0.
  bool predicting = false;
  std::string labels{};             ///< The label file of IDX images.
  std::optional<Format> format{};   ///< Of text files.
  std::optional<int> index_base{};  ///< Of LIBSVM text.
  std::string encoding{};           ///< Of text files, by any name that ICU knows.

  // Tables. A column is given by its name or by its position, from 1.
  std::string target{};
  std::string weight{};
  std::vector<std::string> drop{};
  std::vector<std::string> categorical{};  ///< Columns read as text, whatever they hold.
  std::optional<Missing> missing{};
  std::optional<char> separator{};
  std::optional<char> decimal{};
  std::optional<bool> header{};
};

/// Stands for a text label that the model has no class for.
constexpr double kUnknownClass = -1;

/// One rank's rows, and what all ranks know of the whole. Rows keep their input order, rank after
/// rank, and shards balance by stored entries.
struct DataSet {
  /// When `predicting`, a row without a target has NaN.
  Shard shard{};
  Schema schema{};
  std::vector<std::string> warnings{};
  std::int64_t total_rows = 0;
  std::int64_t first_row = 0;  ///< The number of rows on the lower ranks.
};

/// Reads files and folders of one format as one data set. Collective; throws on every rank.
DataSet read_data_set(const Communicator& world, const std::vector<std::string>& paths,
                      const ReadOptions& options);

/// The same, but the columns and text labels are those of `schema`.
DataSet read_data_set_like(const Communicator& world, const std::vector<std::string>& paths,
                           const ReadOptions& options, const Schema& schema);

}  // namespace shardfit::io
