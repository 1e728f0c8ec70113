#include "methods/newton/solves/packed_rows.hpp"

#include <bit>

#include "kernels/prefetch.hpp"
#include "methods/newton/solves/momentum.hpp"

namespace shardfit::newton {
namespace {

/// Each column's new number, or -1 if it has under two entries; and last, how many have one.
std::vector<std::int32_t> number_columns(const std::vector<Index>& lengths) {
  const auto level = [&](std::size_t j) {
    return std::countl_zero(static_cast<std::uint64_t>(lengths[j]));
  };
  std::array<std::int32_t, 65> next{};
  for (std::size_t j = 0; j + 1 < lengths.size(); ++j) next[level(j)] += lengths[j] > 1 ? 1 : 0;
  std::exclusive_scan(next.begin(), next.end(), next.begin(), 0);
  std::vector<std::int32_t> numbers(lengths.size(), next.back());
  for (std::size_t j = 0; j + 1 < lengths.size(); ++j)
    numbers[j] = lengths[j] > 1 ? next[level(j)]++ : -1;
  return numbers;
}

bool fits_floats(const Rows& rows) {
  if (rows.float32 || entries(rows) == 0) return true;
  const std::span values(static_cast<const double*>(row_of(rows, 0).values), entries(rows));
  return std::ranges::all_of(values, [](double x) { return static_cast<float>(x) == x; });
}

}  // namespace

PackedRows::PackedRows(Workspace& workspace)
    : objective_(workspace.objective),
      gathered_(workspace.costs.gathers_rows()),
      order_(objective_.rows().count),
      rows_(objective_.rows()) {
  const Communicator& communicator = workspace.communicator;
  std::iota(order_.begin(), order_.end(), 0);
  norms.setZero(rows_.count);
  lone_norms.setZero(rows_.count);
  if (rows_.is_sparse() ? workspace.costs.packs_rows() : gathered_ && communicator.size() > 1) {
    shuffle(order_, workspace.options.seed, ~objective_.first_row());
    std::vector<std::int32_t> numbers(objective_.stride());
    std::iota(numbers.begin(), numbers.end(), 0);
    if (rows_.is_sparse()) numbers = number_columns(workspace.column_lengths().all);
    if (communicator.any(!fits_floats(rows_))) {
      pack(numbers, doubles_);
    } else {
      pack(numbers, floats_);
    }
  } else {
    for (Index i = 0; i < rows_.count; ++i) norms[i] = squared_norm(row_of(rows_, i));
  }
  shares.resize(objective_.rows().count);
  objective_.shares(0, shares.size(), shares.data());
  shares = from_own(shares, 1);
  targets = from_own(as_vector(objective_.data().targets), 1);
  offsets = from_own(
      Vector::NullaryExpr(
          std::ssize(order_),
          [&](Index i) { return objective_.offset(i) + workspace.handicap(objective_.target(i)); }),
      1);
  norms = from_own(norms, 1);
  lone_norms = from_own(lone_norms, 1);
}

template <class T>
void PackedRows::pack(const std::vector<std::int32_t>& numbers, Buffer<T>& values) {
  const Communicator& communicator = objective_.communicator();
  const bool sparse = rows_.is_sparse();
  const Index most =
      gathered_ && communicator.is_root() ? objective_.total_entries() : entries(rows_);
  values.resize(most + 1);
  indices_.resize(most + 1);
  T* kept_values = values.data();
  std::int32_t* kept_indices = indices_.data();
  std::vector<Index> sizes(communicator.is_root() || !gathered_ ? 1 : 0);
  Index kept = 0;
  for (std::size_t t = 0; t < order_.size(); ++t) {
    if (t + 2 < order_.size()) prefetch_row(row_of(rows_, order_[t + 2]));
    const Index first = kept;
    double all = 0;
    double lone = 0;
    // Writing every entry and then keeping some costs less than a branch.
    for_each_entry(row_of(rows_, order_[t]), [&](Index j, double x) {
      kept_values[kept] = static_cast<T>(x);
      kept_indices[kept] = numbers[j];
      const auto shared = static_cast<Index>(numbers[j] >= 0);
      kept += shared;
      all += static_cast<double>(shared) * (x * x);
      lone += static_cast<double>(1 - shared) * (x * x);
    });
    norms[order_[t]] = all;
    lone_norms[order_[t]] = lone;
    sizes.push_back(kept - first);
  }
  values.resize(kept);
  indices_.resize(kept);
  offsets_ = gathered_ ? communicator.gather_to_root(sizes) : sizes;
  if (offsets_.empty()) offsets_ = {0};
  std::inclusive_scan(offsets_.begin(), offsets_.end(), offsets_.begin());
  if (gathered_) gather(values);
  if (gathered_ && sparse) gather(indices_);
  rows_ = Rows::sparse(values.data(), indices_.data(), sparse ? offsets_.data() : nullptr,
                       std::ssize(offsets_) - 1, numbers.back());
}

template <class T>
void PackedRows::gather(Buffer<T>& values) const {
  const Communicator& communicator = objective_.communicator();
  const std::vector<Index> sizes = communicator.gather_to_root(std::array{std::ssize(values)});
  if (!communicator.is_root()) {
    communicator.send(values, 0);
    values = {};
  }
  for (int rank = 1; rank < std::ssize(sizes); ++rank) {
    values.resize(values.size() + sizes[rank]);
    communicator.receive(std::span(values.end() - sizes[rank], values.end()), rank);
  }
}

Vector PackedRows::from_own(const Vector& values, Index width) const {
  const Matrix ordered = values.reshaped(width, std::ssize(order_))(Eigen::indexing::all, order_);
  if (!gathered_) return ordered.reshaped();
  return as_vector(objective_.communicator().gather_to_root(ordered));
}

Vector PackedRows::to_own(const Vector& values, Index width) const {
  Vector all = values;
  if (gathered_) {
    all.conservativeResize(objective_.total_rows() * width);
    objective_.communicator().broadcast(all);
  }
  const double* first = all.data() + (gathered_ ? objective_.first_row() * width : 0);
  Vector own(std::ssize(order_) * width);
  for (const Index row : order_)
    std::copy_n(std::exchange(first, first + width), width, &own[row * width]);
  return own;
}

}  // namespace shardfit::newton
