#include "design/numbering.hpp"

#include <array>
#include <bit>
#include <cstring>
#include <numeric>

#include "design/storage.hpp"

namespace shardfit {
namespace {

using Bits = std::vector<std::uint64_t>;
constexpr int kWordBits = 64;

/// Each rank joins its share of the words.
Bits union_over_ranks(const Communicator& communicator, const Bits& own) {
  std::vector<std::vector<std::byte>> outgoing;
  for (int rank = 0; rank < communicator.size(); ++rank) {
    const Range words = even_share(std::ssize(own), rank, communicator.size());
    const auto bytes = std::as_bytes(std::span(own).subspan(words.first, words.size()));
    outgoing.emplace_back(bytes.begin(), bytes.end());
  }
  Bits joined(communicator.share(std::ssize(own)).size());
  for (const std::vector<std::byte>& letter : communicator.exchange(outgoing)) {
    for (std::size_t at = 0; at < joined.size(); ++at) {
      std::uint64_t word = 0;
      std::memcpy(&word, &letter[at * sizeof(word)], sizeof(word));
      joined[at] |= word;
    }
  }
  return communicator.all_gather(joined);
}

std::span<const std::int32_t> indices_of(const Block& block) {
  return {block.indices + block.start(0), static_cast<std::size_t>(entries(block))};
}

template <class Number>
Design with_indices(const Design& design, ColumnMap map, Number number) {
  const auto owner = std::make_shared<std::pair<Design, Storage>>(design, Storage());
  std::vector<Design::Part> parts(design.parts().begin(), design.parts().end());
  for (Design::Part& part : parts) {
    // The pages before the first row's place are never touched.
    Buffer<std::int32_t>& indices = owner->second.emplace_back().indices;
    indices.resize(part.block.start(part.block.count));
    std::ranges::transform(indices_of(part.block), indices.data() + part.block.start(0), number);
    part.block.indices = indices.data();
    part.block.columns = map.columns();
  }
  count_work(static_cast<double>(design.entries()) * seconds::kCopiedEntry);
  return design.with_parts(std::move(parts), owner, std::move(map));
}

}  // namespace

Numbering number_by_length(const Communicator& communicator, const Design& design,
                           std::span<const std::int32_t> needed) {
  const std::vector<Index> own = column_lengths(design);
  std::vector<Index> lengths = own;
  communicator.sum_in_place(lengths);
  for (const std::int32_t j : needed) lengths[j] = std::max<Index>(lengths[j], 2);

  // A counting sort on the leading zeros of the length: 63 for a singleton, 64 for none.
  const auto band = [](Index length) {
    return std::countl_zero(static_cast<std::uint64_t>(length));
  };
  std::array<Index, kWordBits + 1> next{};
  for (const Index length : lengths) ++next[band(length)];
  std::exclusive_scan(next.begin(), next.end(), next.begin(), Index{0});
  Numbering numbering{std::vector<std::int32_t>(next[band(0)]), next[band(1)]};
  for (std::int32_t j = 0; j < std::ssize(lengths); ++j) {
    if (lengths[j] > 0) numbering.columns[next[band(lengths[j])]++] = j;
  }
  for (const std::int32_t j : numbering.columns) numbering.own_lengths.push_back(own[j]);
  count_work(static_cast<double>(lengths.size()) * seconds::kParameter);
  return numbering;
}

Design drop_empty_columns(const Communicator& communicator, const Design& design,
                          std::span<const std::int32_t> needed) {
  Bits used(design.columns() / kWordBits + 1);
  const auto mark = [&](std::span<const std::int32_t> columns) {
    for (const std::int32_t j : columns) used[j / kWordBits] |= std::uint64_t{1} << j % kWordBits;
  };
  mark(needed);
  for (const Design::Part& part : design.parts()) {
    assert(part.block.sparse);
    mark(indices_of(part.block));
  }
  used = union_over_ranks(communicator, used);

  std::vector<std::int32_t> columns;
  std::vector<std::int32_t> used_before;
  for (std::size_t at = 0; at < used.size(); ++at) {
    used_before.push_back(static_cast<std::int32_t>(columns.size()));
    for (std::uint64_t word = used[at]; word != 0; word &= word - 1)
      columns.push_back(static_cast<std::int32_t>(at * kWordBits) + std::countr_zero(word));
  }
  const auto number = [&](std::int32_t j) {
    const std::uint64_t below = (std::uint64_t{1} << j % kWordBits) - 1;
    return used_before[j / kWordBits] + std::popcount(used[j / kWordBits] & below);
  };

  return with_indices(design, design.map().select(std::move(columns)), number);
}

Design renumber_indices(const Design& design, ColumnMap map, std::span<const std::int32_t> places) {
  return with_indices(design, std::move(map), [places](std::int32_t j) { return places[j]; });
}

}  // namespace shardfit
