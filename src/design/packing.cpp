#include "design/packing.hpp"

#include <array>
#include <numeric>

#include "design/row_reader.hpp"
#include "design/splitting.hpp"
#include "design/storage.hpp"

namespace shardfit {
namespace {

// A copy can save a few times the cost of the passes. It may take the larger of these.
constexpr double kCopyBytes = 4e8;
constexpr double kCopyFraction = 0.25;
/// A solver's vectors take about this for each column, which an empty one need not.
constexpr double kBytesAColumn = 300;
/// Columns are renumbered if they are more than this, or many beside the rows. With fewer, vectors
/// over them stay in cache and cost next to nothing.
constexpr Index kManyColumns = 50000;
constexpr Index kMostRowsAColumn = 4;
/// Otherwise a copy must shrink to this fraction rows that outgrow the cache.
constexpr double kMostBytesKept = 0.6;
constexpr Index kCachedBytes = 24 << 20;

Design dense_copy(const Design& design, bool consume) {
  const Index width = design.columns();
  const Index rows_between_releases = (1 << 19) / (width + 1) + 1;
  const auto storage = std::make_shared<Storage>(1);
  storage->front().values.resize(design.rows() * width * sizeof(double));
  auto* values = storage->front().values_as<double>();
  RowReader reader(design);
  for (Index i = 0; i < design.rows(); ++i) {
    std::copy_n(static_cast<const double*>(reader.block(i, 1).values), width, values + i * width);
    if (consume && (i + 1) % rows_between_releases == 0) design.release(i);
  }
  return design.with_parts({{Rows::dense(values, design.rows(), width)}}, storage, design.map());
}

/// The values keep their type, and any standardizing stays a view.
Design select_dense_columns(const Design& design, const std::vector<std::int32_t>& columns) {
  const Block& source = design.parts()[0].block;
  Block shape = source;
  shape.count = design.rows();
  shape.columns = shape.width = std::ssize(columns);
  const auto storage = std::make_shared<Storage>(1);
  BlockArrays& arrays = storage->front();
  arrays.values.resize(entries(shape) * value_bytes(shape.type));
  with_dense_values(source, [&]<class T>(const T* values) {
    T* next = arrays.values_as<T>();
    for (Index i = 0; i < design.rows(); ++i) {
      const T* row = values + source.start(design.stored_row(i));
      for (const std::int32_t j : columns) *next++ = row[j];
    }
  });
  count_work(static_cast<double>(entries(shape)) * seconds::kCopiedEntry);
  Design copy = design.with_parts({arrays.part(shape)}, storage, design.map().select(columns));
  const Design::Standardization* view = design.standardization();
  if (view == nullptr) return copy;
  return copy.standardized({view->centres.size() > 0 ? Vector(view->centres(columns)) : Vector(),
                            view->scales(columns)});
}

Design sparse_copy(const Design& design, bool consume) {
  constexpr Index kRowsBetweenReleases = 4096;
  const auto storage = std::make_shared<Storage>(1);
  BlockArrays& arrays = storage->front();
  arrays.values.resize(design.entries() * sizeof(double));
  arrays.indices.reserve(design.entries());
  arrays.offsets.push_back(0);
  RowReader reader(design);
  std::vector<std::pair<std::int32_t, double>> row;
  for (Index i = 0; i < design.rows(); ++i) {
    row.clear();
    reader.for_each_entry(i, [&](std::int32_t j, double x) { row.emplace_back(j, x); });
    const auto column = &std::pair<std::int32_t, double>::first;
    if (!std::ranges::is_sorted(row, {}, column)) std::ranges::sort(row, {}, column);
    for (const auto& [j, x] : row) {
      arrays.values_as<double>()[arrays.indices.size()] = x;
      arrays.indices.push_back(j);
    }
    arrays.offsets.push_back(std::ssize(arrays.indices));
    if (consume && (i + 1) % kRowsBetweenReleases == 0) design.release(i);
  }
  const Block block = Rows::sparse(arrays.values_as<double>(), arrays.indices.data(),
                                   arrays.offsets.data(), design.rows(), design.columns());
  return design.with_parts({{block}}, storage, design.map());
}

Design pack_in_order(const Design& design, bool consume) {
  const bool is_whole = design.parts().size() == 1;
  if (is_whole && design.bytes() < kCachedBytes) return design;
  const SplitPlan plan(design);
  const auto bytes = static_cast<double>(design.bytes());
  if (is_whole && plan.bytes > kMostBytesKept * bytes) return design;
  if (!consume && !has_room_to_copy(plan.bytes, bytes)) return design;
  std::vector<std::int32_t> places(design.columns());
  std::iota(places.begin(), places.end(), 0);
  return split(design, plan, std::move(places), design.map(), design.columns(), consume);
}

}  // namespace

bool has_room_to_copy(double bytes, double shard_bytes) {
  return bytes <= std::max(kCopyBytes, kCopyFraction * shard_bytes);
}

Design copy_in_doubles(const Design& design, bool consume) {
  return design.is_sparse() ? sparse_copy(design, consume) : dense_copy(design, consume);
}

Rows rows_of_copy(const Design& copy) {
  const Block& block = copy.parts()[0].block;
  assert(copy.is_flat() && block.type == ValueType::float64);
  return {block.count, block.columns, false, block.values, block.indices, block.offsets};
}

Design flatten(const Design& design, bool consume) {
  return design.is_flat() ? design : copy_in_doubles(design, consume);
}

Design select_columns(const Design& design, std::vector<std::int32_t> columns) {
  if (!design.is_sparse()) return select_dense_columns(design, columns);
  ColumnMap map = design.map().select(columns);
  const Index count = std::ssize(columns);
  std::vector<std::int32_t> places = places_in({std::move(columns)}, design.columns());
  const SplitPlan plan(design, places);
  return split(design, plan, std::move(places), std::move(map), count, false);
}

Design pack(const Communicator& communicator, const Design& design, const PackingOptions& options) {
  assert(!design.is_subset() && design.standardization() == nullptr);
  if (!design.is_sparse()) return design;
  std::array totals{design.rows(), design.entries()};
  communicator.sum_in_place(totals);
  const auto [rows, entries] = totals;
  const bool is_wide = design.columns() > std::min(kManyColumns, rows / kMostRowsAColumn);
  Design packed = design;
  if (options.keeps_columns || !is_wide || entries == 0) {
    communicator.agree([&] { packed = pack_in_order(design, options.consume); });
    return packed;
  }

  // Counting takes a few numbers a column on every rank, which could outweigh its rows.
  std::vector<std::int32_t> needed(options.needed.begin(), options.needed.end());
  if (design.columns() > std::max(kManyColumns, entries / communicator.size())) {
    packed = drop_empty_columns(communicator, design, needed);
    for (std::int32_t next = 0; std::int32_t & column : needed) {
      while (packed.map().feature(next) != design.map().feature(column)) ++next;
      column = next;
    }
  }
  Numbering numbering = number_by_length(communicator, packed, needed);
  const Index used = std::ssize(numbering.columns);
  const SplitPlan plan(packed);
  // Singletons earn a block if there is about one a row.
  const Index first_singleton =
      used - numbering.first_singleton >= rows ? numbering.first_singleton : used;
  const auto bytes = static_cast<double>(design.bytes());
  const auto has_room = [&](double copy_bytes) {
    const double saved = kBytesAColumn * static_cast<double>(packed.columns() - used);
    return !communicator.any(!options.consume && !has_room_to_copy(copy_bytes - saved, bytes));
  };
  const bool may_split = has_room(plan.bytes);
  if (!may_split && !has_room(static_cast<double>(design.entries() * sizeof(std::int32_t))))
    return packed;

  communicator.agree([&] {
    std::vector<std::int32_t> places = places_in(numbering, packed.columns());
    ColumnMap map = packed.map().select(std::move(numbering.columns));
    const bool gains =
        first_singleton < used || plan.bytes < kMostBytesKept * bytes || design.parts().size() > 1;
    // The old indices of rows that may be consumed must not stay beside the new.
    if (may_split && (gains || (options.consume && design.bytes() > kCachedBytes))) {
      packed =
          split(packed, plan, std::move(places), std::move(map), first_singleton, options.consume);
    } else {
      packed = renumber_indices(packed, std::move(map), places);
    }
    if (plan.dense_columns.empty())
      packed.known_lengths = std::make_shared<std::vector<Index>>(std::move(numbering.own_lengths));
  });
  return packed;
}

}  // namespace shardfit
