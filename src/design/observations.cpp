#include "design/observations.hpp"

#include <limits>

#include "messages/message.hpp"

namespace shardfit {
namespace {

/// A quick test: the indices may fail to rise only where a row starts.
bool indices_are_sound(const Block& rows) {
  constexpr Index kBlockRows = 64;
  const auto limit = static_cast<std::int32_t>(rows.columns);
  const std::int32_t* indices = rows.indices;
  bool sound = true;
  for (Index first = 0; first < rows.count; first += kBlockRows) {
    const Index last = std::min(first + kBlockRows, rows.count);
    const Index start = rows.start(first);
    std::uint32_t falls = 0;
    for (Index k = start + 1; k < rows.start(last); ++k) falls += indices[k] <= indices[k - 1];
    for (Index i = first; i < last; ++i) {
      const Index at = rows.start(i);
      if (at == rows.start(i + 1)) continue;
      sound &= indices[at] >= 0 && indices[rows.start(i + 1) - 1] < limit;
      falls -= at > start && indices[at] <= indices[at - 1];
    }
    sound &= falls == 0;
  }
  return sound;
}

/// Codes of equally many categories in every row need no offsets.
Block codes_of(const Shard& shard) {
  Block codes = empty_block(shard.rows, shard.columns);
  codes.indices = shard.codes.data();
  codes.width = shard.rows > 0 ? shard.code_offsets[1] : 0;
  for (Index i = 0; i <= shard.rows && codes.offsets == nullptr; ++i) {
    if (shard.code_offsets[i] != i * codes.width) codes.offsets = shard.code_offsets.data();
  }
  return codes;
}

}  // namespace

Observations::Observations(const Data& data) : design(data.rows), origin(data.origin) {
  for (std::size_t k = 0; k < kRowArrays.size(); ++k)
    this->*kObservedArrays[k] = data.*kRowArrays[k].viewed;
  if (origin != nullptr) design.set_terms(terms_of(origin->schema));
}

Observations::Observations(const Shard& shard, std::shared_ptr<const void> owner)
    : Observations(shard.view()) {
  std::vector<Design::Part> parts;
  const Block valued = design.parts()[0].block;
  if (shard.has_codes()) parts.push_back({codes_of(shard)});
  if (parts.empty() || entries(valued) > 0) parts.push_back({valued});
  design = design.with_parts(std::move(parts), std::move(owner));
}

Observations Observations::run(Index first, Index count) const {
  Observations part = *this;
  part.design = design.run(first, count);
  for (const auto array : kObservedArrays) {
    if (!(this->*array).empty()) part.*array = (this->*array).subspan(first, count);
  }
  return part;
}

void check_arrays(const Observations& data) {
  const Index count = data.rows();
  const Index columns = data.design.columns();
  demand(count >= 0 && columns >= 0 && columns < std::numeric_limits<std::int32_t>::max(),
         "{} rows of {} columns is no valid shape", count, columns);
  for (std::size_t number = 0; number < kRowArrays.size(); ++number) {
    const Index length = std::ssize(data.*kObservedArrays[number]);
    demand(length == count || (length == 0 && number != kTargets), "there are {} rows but {} {}",
           count, length, kRowArrays[number].name);
  }
  for (const Design::Part& part : data.design.parts()) {
    const Block& rows = part.block;
    demand(rows.offsets == nullptr ||
               (rows.offsets[0] >= 0 && std::is_sorted(rows.offsets, rows.offsets + count + 1)),
           "the offsets of sparse rows must start at 0 or above and never fall");
    demand(!rows.sparse || value_bytes(rows.type) != 1, "rows of bytes must be dense");
    const bool has_values = rows.values != nullptr || rows.type == ValueType::ones;
    demand(entries(rows) == 0 || (has_values && (!rows.sparse || rows.indices != nullptr)),
           "the rows' values or indices are a null pointer");
  }
}

void check_indices(const Design& design, Index first_row) {
  for (const Design::Part& part : design.parts()) {
    if (!part.block.sparse || indices_are_sound(part.block)) continue;
    for (Index i = 0; i < design.rows(); ++i) {
      demand(indices_are_sound(block_of(part.block, i, 1)),
             "row {}: column indices must rise strictly, from 0 to below {}", first_row + i + 1,
             design.columns());
    }
  }
}

}  // namespace shardfit
