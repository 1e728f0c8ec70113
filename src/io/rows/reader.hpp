#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/files/input_files.hpp"
#include "io/files/shared_texts.hpp"
#include "io/rows/shard_edit.hpp"
#include "shardfit/data_set.hpp"

namespace shardfit::io {

/// What is to be read, and what has been learnt about it. All but `labels` is alike on all ranks.
struct Reading {
  const Communicator& world;
  InputFiles files;
  ReadOptions options;
  std::optional<Schema> model;  ///< The schema to read to, if any.

  Schema schema{};
  Layout layout{};
  std::int64_t shift = 0;  ///< Added to a reader's column numbers.
  std::vector<Message> warnings{};
  /// The text labels that this rank has met. A reader gives their numbers here as targets.
  Dictionary labels{};

  /// Whether labels are text even where they look like numbers.
  [[nodiscard]] bool expects_text_labels() const { return model && !model->class_names.empty(); }
  /// Why a text label cannot be taken; null if it can.
  [[nodiscard]] const char* objection_to_text_labels() const {
    if (options.numeric_targets) return "regression needs numbers as targets";
    return model && model->class_names.empty() ? "the model's labels are numbers" : nullptr;
  }
};

/// Reads one rank's rows of one format, batch after batch. Making one is collective.
class Reader {
 public:
  struct Size {
    std::int64_t rows = 0;
    std::int64_t entries = 0;
    std::int64_t codes = 0;  ///< The entries that stand for a category.
  };

  virtual ~Reader() = default;

  /// How `read` stores rows; sparse rows may widen their shard.
  [[nodiscard]] virtual Layout layout() const = 0;
  /// The size of this rank's share, if it is known before reading.
  [[nodiscard]] virtual std::optional<Size> size() const = 0;
  /// For sparse rows with categories: which features are those. Any beyond its end are.
  [[nodiscard]] virtual std::optional<std::vector<bool>> categories() const { return {}; }
  /// Appends about `entries` stored entries; false once nothing is left. Does not communicate.
  virtual bool read(Shard& shard, std::int64_t entries) = 0;
  /// Sets the Reading's schema, layout and shift, once all rows were read. Collective.
  virtual void settle() = 0;
  /// Makes `read` give the same rows again.
  virtual void rewind() = 0;
};

std::unique_ptr<Reader> open_libsvm(Reading& reading);
std::unique_ptr<Reader> open_table(Reading& reading);
std::unique_ptr<Reader> open_idx(Reading& reading);
std::unique_ptr<Reader> open_hdf5(Reading& reading);
std::unique_ptr<Reader> open_anndata(Reading& reading);
std::unique_ptr<Reader> open_arff(Reading& reading);
/// Parquet and Feather.
std::unique_ptr<Reader> open_arrow(Reading& reading);

}  // namespace shardfit::io
