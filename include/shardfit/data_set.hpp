#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "shardfit/columns.hpp"
#include "shardfit/data.hpp"
#include "shardfit/error.hpp"
#include "shardfit/schema.hpp"
#include "shardfit/session.hpp"

namespace shardfit {

enum class Format { libsvm, table, idx, hdf5, arff, parquet, feather };

/// What becomes of a table's row that has an empty cell.
enum class Missing { error, drop, mean, category };

/// Every rank passes the same options. Whatever is left empty is worked out from the files.
struct ReadOptions {
  bool numeric_targets = false;  ///< For regression: a text label is refused, with its place.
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
  std::string offset{};       ///< Becomes Data::offsets.
  std::string exposure{};     ///< Its logarithm becomes Data::offsets.
  std::string fold_column{};  ///< Becomes Data::folds.
  /// Categories that get no feature: "first" for each text column's first, or "COLUMN=VALUE".
  std::vector<std::string> base_levels{};
  std::vector<std::string> hash{};  ///< Columns whose categories share 2^hash_bits features.
  int hash_bits = 20;

  /// Gives each text column a base level, so that no feature is a sum of others, as standard errors
  /// need. Without an `intercept`, the first text column stands in for it and keeps all its levels.
  bool full_rank = false;
  bool intercept = true;  ///< Whether the model will have one.
  /// For prediction at an exposure of 1: the offsets are 0, and no row has a target to be scored
  /// by.
  bool rate = false;
  /// Opens Parquet and Feather files in place of the library's own plug-in, on any rank's thread.
  std::function<std::unique_ptr<ArrowFile>(const std::string& path, Format)> open_arrow_file{};
};

/// The refusal of a table may end with these words, and then the settings that would have it read.
constexpr const char* kRemedyWords = "\nto read it as it is, add";

/// Stands for a text label that the model has no class for.
constexpr double kUnknownClass = -1;

/// One rank's rows, and what all ranks know of the whole. Rows keep their input order, rank after
/// rank, and the ranks hold about equally many entries.
class SHARDFIT_API DataSet {
 public:
  /// Reads files and folders of one format as one data set. Given a model's schema, it has that
  /// one's columns and text labels. Collective; throws on every rank.
  DataSet(const Session& session, const std::vector<std::string>& paths,
          const ReadOptions& options = {}, const std::optional<Schema>& like = {});
  /// Encodes a table in memory just as the same table in a file, into memory of its own. Rows stay
  /// on their rank. Collective; throws on every rank.
  static DataSet from_columns(const Session& session, const Columns& table,
                              const ReadOptions& options = {},
                              const std::optional<Schema>& like = {});
  DataSet(DataSet&& other) noexcept;
  DataSet& operator=(DataSet&& other) noexcept;
  ~DataSet();

  /// Text labels are numbered as in the schema. When `predicting`, a missing target is NaN.
  /// Categories and bytes are kept compactly, so for those the first call makes a copy in double.
  [[nodiscard]] Data view() const;
  /// As in `view`, but never with a copy.
  [[nodiscard]] std::span<const double> targets() const;
  [[nodiscard]] std::span<const double> weights() const;
  /// Such as "sparse float64" or "dense int8".
  [[nodiscard]] std::string storage() const;
  [[nodiscard]] const Schema& schema() const;
  [[nodiscard]] const std::vector<Message>& warnings() const;
  [[nodiscard]] std::int64_t total_rows() const;
  /// The number of rows on the lower ranks.
  [[nodiscard]] std::int64_t first_row() const;

 private:
  friend struct DataSetAccess;
  struct State;
  explicit DataSet(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

struct WriteOptions {
  std::string path{};
  std::int64_t parts = 0;  ///< The files of a folder; 0 for a single file.
  bool float32 = false;
  /// Rows are sorted in buckets of this size. A rank holds about ten of them at most.
  std::int64_t bucket_bytes = 16 << 20;
  /// Puts the rows in a random order, which does not depend on the number of ranks.
  std::optional<std::uint64_t> shuffle_seed{};
};

/// What was written.
struct Conversion {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  bool sparse = false;
  bool float32 = false;
  std::vector<Message> warnings{};
};

/// Copies a data set to HDF5 in bounded memory. Collective; throws on every rank.
SHARDFIT_API Conversion convert(const Session& session, const std::vector<std::string>& paths,
                                const ReadOptions& reading, const WriteOptions& writing);

}  // namespace shardfit
