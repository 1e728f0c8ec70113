#include "design/gathered_columns.hpp"

#include <numeric>
#include <utility>

#include "design/row_reader.hpp"

namespace shardfit {
namespace {

/// Where each wanted column starts in a batch, and last the batch's size.
std::vector<Index> starts_of(std::span<const std::int32_t> wanted,
                             const std::vector<Index>& lengths) {
  std::vector<Index> starts{0};
  for (const std::int32_t j : wanted) starts.push_back(starts.back() + lengths[j]);
  return starts;
}

}  // namespace

GatheredColumns::GatheredColumns(const Communicator& communicator, Design design, Vector centres)
    : communicator_(communicator),
      design_(std::move(design)),
      centres_(std::move(centres)),
      first_row_(communicator.sum_below(design_.rows())),
      own_lengths_(column_lengths(design_)) {
  own_lengths_.push_back(design_.rows());
  lengths_ = own_lengths_;
  communicator.sum_in_place(lengths_);
  clear();
}

void GatheredColumns::clear() {
  places_.assign(lengths_.size(), -1);
  columns_.clear();
  batches_.clear();
  entries_ = 0;
}

// The wanted columns have the last places, in their order.
GatheredColumns::Batch GatheredColumns::own_entries(std::span<const std::int32_t> wanted) const {
  const std::int32_t first_place = places_[wanted.front()];
  std::vector<Index> ends = starts_of(wanted, own_lengths_);
  Batch batch{Eigen::VectorX<std::int32_t>(ends.back()), Vector(ends.back())};
  const auto put = [&](Index column, Index row, double value) {
    const Index at = ends[places_[column] - first_place]++;
    batch.rows[at] = static_cast<std::int32_t>(first_row_ + row);
    batch.values[at] = value;
  };
  std::vector<std::int32_t> stored(wanted.begin(), wanted.end());
  const bool with_ones = std::erase(stored, design_.columns()) > 0;

  RowReader reader(design_);
  std::vector<std::int32_t> hits(design_.is_sparse() ? design_.columns() + 1 : 0);
  const auto scan = [&](Index row, const Row& piece) {
    // Noting every entry and then keeping some costs less than a branch.
    Index count = 0;
    for (std::int32_t k = 0; k < piece.size; ++k) {
      hits[count] = k;
      count += places_[piece.indices[k]] >= first_place ? 1 : 0;
    }
    with_sparse_values(piece, [&](auto values) {
      for (const std::int32_t k : std::span(hits).first(count))
        put(piece.indices[k], row, values[k]);
    });
    count_work(product_seconds(piece.size, true, piece.type));
  };
  for (Index i = 0; i < design_.rows(); ++i) {
    if (with_ones) put(design_.columns(), i, 1);
    if (design_.is_sparse()) {
      reader.for_each_piece(i, [&](const Row& piece) { scan(i, piece); });
      continue;
    }
    const std::span<const double> values = reader.gather(i, stored);
    for (std::size_t k = 0; k < stored.size(); ++k) put(stored[k], i, values[k]);
  }
  count_work(static_cast<double>(batch.values.size()) * seconds::kParameter);
  return batch;
}

GatheredColumns::Batch GatheredColumns::join(std::span<const std::int32_t> wanted,
                                             Batch own) const {
  if (communicator_.size() == 1) return own;
  std::vector<Index> lengths;
  for (const std::int32_t j : wanted) lengths.push_back(own_lengths_[j]);
  if (!communicator_.is_root()) {
    communicator_.send(lengths, 0);
    communicator_.send(own.rows, 0);
    communicator_.send(own.values, 0);
    return {};
  }
  std::vector<Index> ends = starts_of(wanted, lengths_);
  Batch batch{Eigen::VectorX<std::int32_t>(ends.back()), Vector(ends.back())};
  for (int rank = 0; rank < communicator_.size(); ++rank) {
    if (rank > 0) {
      communicator_.receive(lengths, rank);
      own.rows.resize(std::reduce(lengths.begin(), lengths.end()));
      own.values.resize(own.rows.size());
      communicator_.receive(own.rows, rank);
      communicator_.receive(own.values, rank);
    }
    for (Index t = 0, from = 0; t < std::ssize(wanted); from += lengths[t++]) {
      batch.rows.segment(ends[t], lengths[t]) = own.rows.segment(from, lengths[t]);
      batch.values.segment(ends[t], lengths[t]) = own.values.segment(from, lengths[t]);
      ends[t] += lengths[t];
    }
  }
  count_work(static_cast<double>(batch.values.size()) * seconds::kCopiedEntry);
  return batch;
}

void GatheredColumns::fetch(std::span<const Index> columns) {
  std::vector<std::int32_t> wanted;
  for (const Index j : columns) {
    if (places_[j] >= 0) continue;
    places_[j] = static_cast<std::int32_t>(columns_.size());
    columns_.emplace_back();
    wanted.push_back(static_cast<std::int32_t>(j));
    entries_ += lengths_[j];
  }
  if (wanted.empty()) return;

  Batch& batch = batches_.emplace_back(join(wanted, own_entries(wanted)));
  if (!communicator_.is_root()) return;
  for (Index first = 0; const std::int32_t j : wanted) {
    Column& column = columns_[places_[j]];
    column.entries = {batch.values.data() + first, batch.rows.data() + first,
                      static_cast<std::int32_t>(lengths_[j]), true};
    if (j < centres_.size() && lengths_[j] == lengths_.back()) {
      column.centre = centres_[j];
      batch.values.segment(first, lengths_[j]).array() -= column.centre;
    }
    first += lengths_[j];
  }
}

}  // namespace shardfit
