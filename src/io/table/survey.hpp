#pragma once

#include <cstdint>

#include "io/table/plan.hpp"

namespace shardfit::io {

struct Survey {
  std::int64_t rows = 0;   ///< On this rank, those that will be left out included.
  std::int64_t zeros = 0;  ///< At least so many of this rank's features are 0.
  /// Whether columns that are stored as numbers were taken on trust. Their means are then unset.
  bool trusting = false;
};

/// Reads the tables to settle what only all their rows can tell: which fields are numbers, with
/// which decimal mark and mean, and the categories of the others. Throws one InputError for all
/// problems that it finds. Collective.
Survey survey_table(Reading& reading, ColumnSource& source, TablePlan& plan, bool may_trust);

/// Whether a trusting survey passes over the field.
inline bool is_trusted(const Field& field) {
  return field.content == Content::numbers && field.stored == Stored::numbers;
}

}  // namespace shardfit::io
