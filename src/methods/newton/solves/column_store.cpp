#include "methods/newton/solves/column_store.hpp"

namespace shardfit::newton {

ColumnStore::Batch ColumnStore::own_entries(const std::vector<Index>& wanted) const {
  const Objective& objective = workspace_.objective;
  const Rows& rows = objective.rows();
  const std::int32_t first_number = numbers_[wanted.front()];
  std::vector<Index> ends;
  ends.reserve(wanted.size());
  Index total = 0;
  for (const Index j : wanted)
    ends.push_back(std::exchange(total, total + workspace_.lengths.own[j]));
  Batch batch{Eigen::VectorX<std::int32_t>(total), Vector(total)};
  const auto put = [&](Index column, Index row, double value) {
    const Index at = ends[numbers_[column] - first_number]++;
    batch.rows[at] = static_cast<std::int32_t>(objective.first_row() + row);
    batch.values[at] = value;
  };

  const bool with_ones = numbers_.back() >= first_number;
  std::vector<std::int32_t> hits(rows.is_sparse() ? rows.columns + 1 : 0);
  for (Index i = 0; i < rows.count; ++i) {
    const Row row = row_of(rows, i);
    if (!row.sparse) {
      for (const Index j : wanted)
        put(j, i, j < rows.columns ? entry_of(row, static_cast<std::int32_t>(j)) : 1);
      continue;
    }
    // Noting every entry and then keeping some costs less than a branch.
    Index count = 0;
    for (std::int32_t k = 0; k < row.size; ++k) {
      hits[count] = k;
      count += numbers_[row.indices[k]] >= first_number ? 1 : 0;
    }
    for (const std::int32_t k : std::span(hits).first(count))
      put(row.indices[k], i, value_of(row, k));
    if (with_ones) put(rows.columns, i, 1);
  }
  return batch;
}

void ColumnStore::fetch(std::span<const Index> places) {
  const Objective& objective = workspace_.objective;
  const Communicator& communicator = workspace_.communicator;
  const Workspace::ColumnLengths& lengths = workspace_.column_lengths();
  if (numbers_.empty() || !workspace_.costs.has_room_to_copy(descent::kStoredBytes * entries_)) {
    numbers_.assign(objective.stride(), -1);
    columns_.clear();
    batches_.clear();
    entries_ = 0;
  }
  std::vector<Index> wanted;
  std::vector<Index> own_lengths;
  for (const Index place : places) {
    const Index j = place % objective.stride();
    if (numbers_[j] >= 0) continue;
    numbers_[j] = static_cast<std::int32_t>(columns_.size());
    columns_.push_back({.size = lengths.all[j]});
    wanted.push_back(j);
    own_lengths.push_back(lengths.own[j]);
    entries_ += static_cast<double>(lengths.all[j]);
  }
  if (wanted.empty()) return;

  Batch part = own_entries(wanted);
  if (!communicator.is_root()) {
    communicator.send(own_lengths, 0);
    communicator.send(part.rows, 0);
    communicator.send(part.values, 0);
    return;
  }
  std::vector<Index> ends;
  ends.reserve(wanted.size());
  Index total = 0;
  for (const Index j : wanted) ends.push_back(std::exchange(total, total + lengths.all[j]));
  Batch& batch = batches_.emplace_back(Batch{Eigen::VectorX<std::int32_t>(total), Vector(total)});
  for (int rank = 0; rank < communicator.size(); ++rank) {
    if (rank > 0) {
      communicator.receive(own_lengths, rank);
      part.rows.resize(std::reduce(own_lengths.begin(), own_lengths.end()));
      part.values.resize(part.rows.size());
      communicator.receive(part.rows, rank);
      communicator.receive(part.values, rank);
    }
    for (Index t = 0, from = 0; t < std::ssize(wanted); from += own_lengths[t++]) {
      batch.rows.segment(ends[t], own_lengths[t]) = part.rows.segment(from, own_lengths[t]);
      batch.values.segment(ends[t], own_lengths[t]) = part.values.segment(from, own_lengths[t]);
      ends[t] += own_lengths[t];
    }
  }
  for (std::size_t t = 0; t < wanted.size(); ++t) {
    Column& column = columns_[numbers_[wanted[t]]];
    const Index first = ends[t] - column.size;
    column.rows = batch.rows.data() + first;
    column.values = batch.values.data() + first;
    if (!objective.has_intercept() || wanted[t] == objective.columns() ||
        column.size < objective.total_rows())
      continue;
    column.centre = objective.statistics().means[wanted[t]];
    batch.values.segment(first, column.size).array() -= column.centre;
  }
}

}  // namespace shardfit::newton
