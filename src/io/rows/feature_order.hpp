#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/rows/shard_edit.hpp"
#include "shardfit/schema.hpp"

namespace shardfit::io {

/// The schema of a matrix whose columns have these names. It says nothing of a target.
Schema schema_of_names(const std::vector<std::string>& names);

/// Whether the input gave its columns names of its own.
inline bool has_names(const Schema& schema) {
  return schema.table.header && !schema.table.features.empty();
}

std::string unrelated_names_warning(const std::string& file);

/// Puts the features of a matrix where another schema, such as a model's, has those names.
class FeatureOrder {
 public:
  enum class Match {
    in_place,   ///< The names agree, or one side has none.
    moved,      ///< Features change their places, or are left out.
    unrelated,  ///< Equally many names, and none in common: the features stay in their places.
  };

  FeatureOrder() = default;
  /// Throws an InputError that starts with `file` if a wanted feature is absent.
  FeatureOrder(const Schema& own, const Schema& wanted, const std::string& file);

  [[nodiscard]] Match match() const { return match_; }
  /// Rearranges rows in place. Dense ones become as wide as the wanted schema.
  void apply(Shard& shard) const;

 private:
  template <Scalar T>
  void apply(Shard& shard, Buffer<T>& values) const;

  Match match_ = Match::in_place;
  std::int64_t columns_ = 0;
  std::vector<std::int32_t> places_;  ///< One for each own feature; -1 if it is not wanted.
};

}  // namespace shardfit::io
