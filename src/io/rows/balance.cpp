#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>
#include <utility>
#include <vector>

#include "io/rows/shard_edit.hpp"

namespace shardfit::io {
namespace {

/// A smaller excess is not worth the move.
constexpr double kToleratedExcess = 1.03;

/// Which of a rank's items go to each rank, and how many come from each.
struct Moves {
  std::vector<std::int64_t> cuts;  ///< Items cuts[r] to cuts[r + 1] - 1 go to rank r.
  std::vector<std::int64_t> arriving;
};

Moves plan_moves(const Communicator& world, std::vector<std::int64_t> cuts) {
  std::vector<std::vector<std::byte>> outgoing(world.size());
  for (int rank = 0; rank < world.size(); ++rank) {
    const std::array count{cuts[rank + 1] - cuts[rank]};
    const auto bytes = std::as_bytes(std::span(count));
    if (count[0] > 0) outgoing[rank].assign(bytes.begin(), bytes.end());
  }
  Moves moves{std::move(cuts), {}};
  for (const std::vector<std::byte>& bytes : world.exchange(outgoing)) {
    std::int64_t& count = moves.arriving.emplace_back(0);
    if (!bytes.empty()) std::memcpy(&count, bytes.data(), sizeof(count));
  }
  return moves;
}

/// Works in place, so a rank sends before it receives. Rows cross each border between ranks in one
/// direction only. With the farthest destination first and the lowest source first, all ranks thus
/// follow one order of the messages, and blocking sends cannot wait for each other in a cycle.
template <class T>
void move_items(const Communicator& world, const Moves& moves, Buffer<T>& items) {
  const int self = world.rank();
  const auto& [cuts, arriving] = moves;
  const std::int64_t total = std::reduce(arriving.begin(), arriving.end());
  world.agree([&] { items.reserve(total); });
  const auto send_to = [&](int rank) {
    const std::span leaving(items.data() + moves.cuts[rank], items.data() + moves.cuts[rank + 1]);
    if (!leaving.empty()) world.send(leaving, rank);
  };
  for (int rank = world.size() - 1; rank > self; --rank) send_to(rank);
  for (int rank = 0; rank < self; ++rank) send_to(rank);
  const std::int64_t before = std::reduce(arriving.begin(), arriving.begin() + self);
  if (arriving[self] > 0 && before != cuts[self]) {
    std::memmove(items.data() + before, items.data() + cuts[self], arriving[self] * sizeof(T));
  }
  items.resize(total);
  items.shrink_to_fit();
  T* next = items.data();
  for (int rank = 0; rank < world.size(); next += arriving[rank++]) {
    if (rank != self && arriving[rank] > 0) world.receive(std::span(next, arriving[rank]), rank);
  }
}

/// Moves the offsets of sparse rows.
void move_offsets(const Communicator& world, const Moves& row_moves,
                  Buffer<std::int64_t>& offsets) {
  for (std::size_t row = 0; row + 1 < offsets.size(); ++row)
    offsets[row] = offsets[row + 1] - offsets[row];
  move_items(world, row_moves, offsets);
  offsets.push_back(0);
  std::int64_t start = 0;
  for (std::int64_t& offset : offsets) start += std::exchange(offset, start);
}

}  // namespace

void balance(const Communicator& world, Shard& shard, const Layout& layout) {
  const auto values_before = [&](std::int64_t row) {
    return layout.sparse ? shard.offsets[row] : row * layout.columns;
  };
  const auto codes_before = [&](std::int64_t row) {
    return shard.has_codes() ? shard.code_offsets[row] : 0;
  };
  const auto entries_before = [&](std::int64_t row) {
    return values_before(row) + codes_before(row);
  };
  // A row costs one more than its entries, so that empty rows are shared out too.
  const std::int64_t cost = entries_before(shard.rows) + shard.rows;
  const std::int64_t total = world.sum(cost);
  const double fair = static_cast<double>(total) / world.size();
  if (static_cast<double>(world.max(cost)) <= kToleratedExcess * fair) return;

  const std::int64_t below = world.sum_below(cost);
  std::vector<std::int64_t> row_cuts{0};
  std::vector<std::int64_t> entry_cuts{0};
  std::vector<std::int64_t> code_cuts{0};
  std::int64_t row = 0;
  for (int rank = 0; rank < world.size(); ++rank) {
    const std::int64_t end = even_share(total, rank, world.size()).last;
    while (row < shard.rows && below + entries_before(row) + row < end) ++row;
    row_cuts.push_back(row);
    entry_cuts.push_back(values_before(row));
    code_cuts.push_back(codes_before(row));
  }
  const Moves row_moves = plan_moves(world, row_cuts);
  const Moves entry_moves = plan_moves(world, entry_cuts);

  if (shard.byte_type != Rows::Bytes::none) {
    move_items(world, entry_moves, shard.bytes);
  } else if (layout.float32) {
    move_items(world, entry_moves, shard.floats);
  } else {
    move_items(world, entry_moves, shard.doubles);
  }
  layout.for_each_row_array(
      [&](const RowArray& array) { move_items(world, row_moves, shard.*array.owned); });
  if (layout.sparse) {
    move_items(world, entry_moves, shard.indices);
    move_offsets(world, row_moves, shard.offsets);
  }
  if (shard.has_codes()) {
    move_items(world, plan_moves(world, code_cuts), shard.codes);
    move_offsets(world, row_moves, shard.code_offsets);
  }
  shard.rows = std::ssize(shard.targets);
}

}  // namespace shardfit::io
