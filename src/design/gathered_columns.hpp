#pragma once

#include <deque>

#include "design/design.hpp"
#include "mpi/communicator.hpp"

namespace shardfit {

/// Some columns of all ranks' rows, on rank 0. Each is sent once, however often it is asked for.
/// The column after the design's last is the intercept's, of ones.
class GatheredColumns {
 public:
  /// Collective. `centres` are taken off the columns that every row stores; it may be empty.
  GatheredColumns(const Communicator& communicator, Design design, Vector centres);

  /// Collective: makes sure of these columns, which may repeat.
  void fetch(std::span<const Index> columns);
  /// Forgets them all.
  void clear();
  /// Held, in all ranks' rows.
  [[nodiscard]] Index entries() const { return entries_; }

  struct Column {
    Row entries;  ///< As a sparse row of the transposed design.
    double centre = 0;

    /// Calls visit(row, value) on each entry.
    template <class Visit>
    void for_each(Visit visit) const {
      const auto* values = static_cast<const double*>(entries.values);
      for (std::int32_t k = 0; k < entries.size; ++k) visit(entries.indices[k], values[k]);
      count_work(entries.size * seconds::kCopiedEntry);
    }
  };
  /// On rank 0.
  [[nodiscard]] const Column& operator[](Index column) const { return columns_[places_[column]]; }

 private:
  /// The entries of some columns, one column after the other.
  struct Batch {
    Eigen::VectorX<std::int32_t> rows;
    Vector values;
  };
  [[nodiscard]] Batch own_entries(std::span<const std::int32_t> wanted) const;
  [[nodiscard]] Batch join(std::span<const std::int32_t> wanted, Batch own) const;

  const Communicator& communicator_;
  Design design_;
  Vector centres_;
  Index first_row_;
  std::vector<Index> own_lengths_;
  std::vector<Index> lengths_;
  std::vector<std::int32_t> places_;  ///< Of each column in `columns_`, or -1.
  std::vector<Column> columns_;
  std::deque<Batch> batches_;
  Index entries_ = 0;
};

}  // namespace shardfit
