#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "data/buffer.hpp"
#include "shardfit/data.hpp"
#include "shardfit/schema.hpp"

namespace shardfit {

/// The arrays behind one rank's rows.
struct Shard {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  bool float32 = false;  ///< Which of `doubles` and `floats` holds the values.
  Buffer<double> doubles;
  Buffer<float> floats;
  Buffer<std::int32_t> indices;
  Buffer<std::int64_t> offsets;  ///< rows + 1 entries if sparse; empty if dense.
  /// Dense rows of small integers lie here instead, unless this is none.
  Rows::Bytes byte_type = Rows::Bytes::none;
  Buffer<std::uint8_t> bytes;
  /// A table's categories may lie here, beside its sparse numbers: the features that are 1.
  Buffer<std::int32_t> codes;
  Buffer<std::int64_t> code_offsets;
  Buffer<double> targets;
  Buffer<double> weights;  ///< Empty for all ones.
  Buffer<double> margin_offsets;
  Buffer<double> folds;

  [[nodiscard]] bool has_codes() const { return !code_offsets.empty(); }
  /// Without the codes.
  [[nodiscard]] Data view() const;
};

/// An array of one number a row. Code that moves, cuts or stores rows goes through kRowArrays, and
/// so carries each along without naming it.
struct RowArray {
  Buffer<double> Shard::*owned;
  std::span<const double> Data::*viewed;
  const char* name;         ///< In messages.
  const char* stored_name;  ///< In an HDF5 data set.
  double usual;             ///< What an empty array stands for.
};

inline constexpr std::array kRowArrays{
    RowArray{&Shard::targets, &Data::targets, "targets", "y", 0},
    RowArray{&Shard::weights, &Data::weights, "weights", "weights", 1},
    RowArray{&Shard::margin_offsets, &Data::offsets, "offsets", "offsets", 0},
    RowArray{&Shard::folds, &Data::folds, "folds", "folds", 0},
};
enum RowArrayNumber { kTargets, kWeights, kOffsets, kFolds };

inline Data Shard::view() const {
  const void* values = float32 ? static_cast<const void*>(floats.data()) : doubles.data();
  if (byte_type != Rows::Bytes::none) values = bytes.data();
  Data data{{rows, columns, float32, values, indices.data(),
             offsets.empty() ? nullptr : offsets.data(), byte_type}};
  for (const RowArray& array : kRowArrays) data.*array.viewed = this->*array.owned;
  return data;
}

/// The files that rows were read from.
struct Origin {
  std::string name;  ///< For messages.
  Schema schema;
};

}  // namespace shardfit
