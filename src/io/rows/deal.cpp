#include "io/rows/deal.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "data/random.hpp"

namespace shardfit::io {
namespace {

/// A rank holds about three times this in transit. Smaller slabs mean more messages.
constexpr Index kEntriesInASlab = Index{1} << 18;
constexpr std::uint64_t kDealStream = 0x4445414c;

template <class T>
void append_items(std::vector<std::byte>& letter, const T* items, Index count) {
  const auto bytes = std::as_bytes(std::span(items, count));
  letter.insert(letter.end(), bytes.begin(), bytes.end());
}

/// `type` is the row's own, or float64.
void append_values(std::vector<std::byte>& letter, const Row& row, ValueType type) {
  if (row.type == type) {
    return append_items(letter, static_cast<const std::byte*>(row.values),
                        row.size * value_bytes(type));
  }
  for_each_entry(row, [&](Index /*column*/, double value) { append_items(letter, &value, 1); });
}

/// The type that all ranks' values have, or float64.
ValueType common_type(const Communicator& world, const Design& rows) {
  const auto own = static_cast<Index>(rows.value_type());
  const Index highest = world.max(rows.rows() > 0 ? own : 0);
  const auto type = static_cast<ValueType>(highest);
  return type == ValueType::ones || world.any(rows.rows() > 0 && own != highest)
             ? ValueType::float64
             : type;
}

}  // namespace

Deal::Deal(const Communicator& world, const Design& own, std::uint64_t seed, Index thinning)
    : world_(world), receivers_(own.rows()), cuts_{0} {
  const Random random(seed, kDealStream);
  const Index ranks = world.size();
  const Index first_row = world.sum_below(own.rows());
  std::vector<Index> counts(ranks);
  std::array<std::uint64_t, 4> words{};
  for (Index row = 0; row < own.rows(); ++row) {
    const Index place = first_row + row;
    if (row == 0 || place % ranks == 0) words = random.bits(place / ranks);
    const bool dealt = Random::to_index(words[1], thinning) == 0;
    const Index receiver = (place + Random::to_index(words[0], ranks)) % ranks;
    receivers_[row] = dealt ? static_cast<int>(receiver) : -1;
    counts[receiver] += dealt ? 1 : 0;
  }
  world.sum_in_place(counts);
  dealt_rows_ = counts[world.rank()];

  // A row costs one more than its entries, so that empty rows fill a slab too.
  const auto cost_before = [&](Index row) { return own.entries_before(row) + row; };
  const Index slabs = world.max(cost_before(own.rows())) / kEntriesInASlab + 1;
  for (Index slab = 0, row = 0; slab < slabs; ++slab) {
    const Index end = even_share(cost_before(own.rows()), slab, slabs).last;
    while (cost_before(row) < end) ++row;
    cuts_.push_back(row);
  }
}

template <class Pack>
std::byte* Deal::send_slab(Index slab, Pack pack, std::byte* arrivals) const {
  std::vector<Letter> outgoing(world_.size());
  for (Index row = cuts_[slab]; row < cuts_[slab + 1]; ++row) {
    if (receivers_[row] >= 0) pack(row, outgoing[receivers_[row]]);
  }
  for (const Letter& letter : world_.exchange(outgoing)) {
    arrivals = std::ranges::copy(letter, arrivals).out;
  }
  return arrivals;
}

template <class Pack>
void Deal::send_all(Pack pack, void* arrivals) const {
  auto* next = static_cast<std::byte*>(arrivals);
  for (Index slab = 0; slab + 1 < std::ssize(cuts_); ++slab) next = send_slab(slab, pack, next);
}

Vector Deal::hand_out(const Vector& own, Index width) const {
  Vector dealt(dealt_rows_ * width);
  send_all(
      [&](Index row, Letter& letter) { append_items(letter, own.data() + row * width, width); },
      dealt.data());
  return dealt;
}

// The owners ask with a byte a row, and are answered in the same order.
Vector Deal::take_back(const Vector& dealt, Index width) const {
  Vector own(own_rows() * width);
  const double* next = dealt.data();
  const Index row_bytes = width * Index{sizeof(double)};
  for (Index slab = 0; width > 0 && slab + 1 < std::ssize(cuts_); ++slab) {
    std::vector<Letter> letters(world_.size());
    for (Index row = cuts_[slab]; row < cuts_[slab + 1]; ++row) {
      letters[receivers_[row]].emplace_back();
    }
    letters = world_.exchange(letters);
    for (Letter& letter : letters) {
      const Index count = std::ssize(letter) * width;
      letter.clear();
      append_items(letter, next, count);
      next += count;
    }
    letters = world_.exchange(letters);
    std::vector<Index> read(world_.size());
    for (Index row = cuts_[slab]; row < cuts_[slab + 1]; ++row) {
      const int holder = receivers_[row];
      std::memcpy(&own[row * width], &letters[holder][row_bytes * read[holder]++], row_bytes);
    }
  }
  return own;
}

Shard Deal::row_arrays(const Observations& own) const {
  Shard shard;
  shard.rows = dealt_rows_;
  for (std::size_t number = 0; number < kRowArrays.size(); ++number) {
    const RowArray& array = kRowArrays[number];
    const std::span<const double> values = own.*kObservedArrays[number];
    if (!world_.any(!values.empty())) continue;
    Buffer<double>& dealt = shard.*array.owned;
    world_.agree([&] { dealt.resize(dealt_rows_); });
    const auto pack = [&](Index row, Letter& letter) {
      append_items(letter, values.empty() ? &array.usual : &values[row], 1);
    };
    send_all(pack, dealt.data());
  }
  return shard;
}

std::vector<Row> Deal::views(const Design& own) const {
  std::vector<Row> dealt(dealt_rows_);
  const auto pack = [&](Index index, Letter& letter) {
    const Row row = own.row(index);
    append_items(letter, &row, 1);
  };
  send_all(pack, dealt.data());
  return dealt;
}

Shard Deal::move_rows(const Observations& own, bool consume) const {
  const Design& rows = own.design;
  const ValueType type = common_type(world_, rows);
  Shard shard = row_arrays(own);
  shard.columns = rows.columns();
  shard.float32 = type == ValueType::float32;
  if (value_bytes(type) == 1)
    shard.byte_type = type == ValueType::int8 ? Rows::Bytes::int8 : Rows::Bytes::uint8;
  if (rows.is_sparse()) {
    world_.agree([&] { shard.offsets.resize(dealt_rows_ + 1); });
    const auto pack = [&](Index row, Letter& letter) {
      const Index length = rows.row(row).size;
      append_items(letter, &length, 1);
    };
    send_all(pack, shard.offsets.data() + 1);
    std::partial_sum(shard.offsets.begin(), shard.offsets.end(), shard.offsets.begin());
  }
  // The pages cost nothing until the slabs fill them.
  world_.agree([&] {
    const Index count = entries(shard.view().rows);
    shard.floats.resize(shard.float32 ? count : 0);
    shard.doubles.resize(type == ValueType::float64 ? count : 0);
    shard.bytes.resize(value_bytes(type) == 1 ? count : 0);
    shard.indices.resize(rows.is_sparse() ? count : 0);
  });

  auto* values = static_cast<std::byte*>(const_cast<void*>(shard.view().rows.values));
  std::byte* indices = std::as_writable_bytes(std::span(shard.indices)).data();
  const auto pack_values = [&](Index row, Letter& letter) {
    append_values(letter, rows.row(row), type);
  };
  const auto pack_indices = [&](Index row, Letter& letter) {
    append_items(letter, rows.row(row).indices, rows.row(row).size);
  };
  for (Index slab = 0; slab + 1 < std::ssize(cuts_); ++slab) {
    values = send_slab(slab, pack_values, values);
    if (rows.is_sparse()) indices = send_slab(slab, pack_indices, indices);
    if (consume) rows.release(cuts_[slab + 1]);
  }
  return shard;
}

void InputOrderArchive::vector(const std::string& name, Vector& values, Placement placement) {
  if (deal_ == nullptr || placement != Placement::spread) {
    return archive_.vector(name, values, placement);
  }
  const Index width = world_.max(values.size() / std::max<Index>(deal_->dealt_rows(), 1));
  Vector own = loading() ? Vector(deal_->own_rows() * width) : deal_->take_back(values, width);
  archive_.vector(name, own, placement);
  if (loading()) values = deal_->hand_out(own, width);
}

}  // namespace shardfit::io
