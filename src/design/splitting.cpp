#include "design/splitting.hpp"

#include <utility>

#include "design/row_reader.hpp"
#include "design/storage.hpp"

namespace shardfit {
namespace {

/// A larger sample costs more than the rare poor plan would.
constexpr Index kSampledRows = 128;
/// A column with a number other than 1 in this fraction of the rows is faster dense.
constexpr double kLeastDenseFill = 0.25;
/// Each block costs a loop a row, so a split may leave only this fraction of the entries as they
/// were.
constexpr double kMostLeftOver = 0.15;
constexpr Index kEntriesBetweenReleases = 1 << 19;

bool fits_floats(const Design& design) {
  if (design.standardization() != nullptr) return false;
  return std::ranges::all_of(design.parts(), [](const Design::Part& part) {
    if (part.block.type != ValueType::float64 || entries(part.block) == 0) return true;
    const std::span values(static_cast<const double*>(row_of(part.block, 0).values),
                           entries(part.block));
    constexpr double kLargest = std::numeric_limits<float>::max();
    return std::ranges::all_of(
        values, [](double x) { return std::abs(x) <= kLargest && static_cast<float>(x) == x; });
  });
}

/// Fills a sparse block. Writing every entry and then keeping some costs less than a branch.
template <class T>
struct BlockWriter {
  static constexpr bool kHasValues = !std::is_same_v<T, Ones>;

  /// Room costs nothing until it is written to.
  BlockWriter(BlockArrays& own, Index rows, Index most_entries) : arrays(&own) {
    own.indices.resize(most_entries + 1);
    own.values.resize(kHasValues ? (most_entries + 1) * sizeof(T) : 0);
    own.offsets.resize(rows + 1);
    indices = own.indices.data();
    values = own.values_as<T>();
  }

  void put(std::int32_t column, double value, bool kept) {
    indices[count] = column;
    if constexpr (kHasValues) values[count] = static_cast<T>(value);
    count += kept ? 1 : 0;
  }
  /// Offsets are written only once a row differs in length from the first.
  void end_row(Index row) {
    if (row == 0) width = count;
    if (width >= 0 && count != (row + 1) * width) {
      for (Index i = 0; i <= row; ++i) arrays->offsets[i] = i * width;
      width = -1;
    }
    if (width < 0) arrays->offsets[row + 1] = count;
  }
  void finish(Block shape, bool singletons, std::vector<Design::Part>& parts) {
    if (width >= 0) arrays->offsets = {};
    arrays->indices.resize(count);
    arrays->indices.shrink_to_fit();
    arrays->values.resize(kHasValues ? count * sizeof(T) : 0);
    arrays->values.shrink_to_fit();
    shape.width = width;
    if (!kHasValues) shape.type = ValueType::ones;
    if (count > 0) parts.push_back(arrays->part(shape, singletons));
  }

  BlockArrays* arrays;
  std::int32_t* indices;
  T* values;
  Index count = 0;
  Index width = 0;
};

/// A place below -1 is that of a dense column: -2 for the first, and so on.
template <class T, bool Splits, bool HasSingletons>
std::vector<Design::Part> write_blocks(const Design& design, std::span<const std::int32_t> places,
                                       Block shape, Index first_singleton, bool consume,
                                       Storage& storage) {
  const Index rows = design.rows();
  const Index most = design.entries();
  BlockArrays& dense = storage.front();
  const Index width = std::ssize(dense.columns);
  dense.values.resize(rows * width * sizeof(T));
  BlockWriter<Ones> codes(storage.emplace_back(), rows, Splits ? most : 0);
  BlockWriter<T> valued(storage.emplace_back(), rows, most);
  BlockWriter<T> singletons(storage.emplace_back(), rows, HasSingletons ? most : 0);
  std::vector<T> dense_row(width + 2);

  RowReader reader(design);
  for (Index i = 0, released = 0; i < rows; ++i) {
    const auto put = [&](Index j, double x) {
      const std::int32_t place = places[j];
      const bool shared = place >= 0 && place < first_singleton;
      if constexpr (Splits) {
        dense_row[std::max(-place, 0)] = static_cast<T>(x);
        codes.put(place, x, shared & (x == 1));
      }
      valued.put(place, x, shared & (!Splits | (x != 1)));
      if constexpr (HasSingletons) singletons.put(place, x, place >= first_singleton);
    };
    reader.for_each_entry(i, put);
    for (Index k = 0; k < width; ++k)
      dense.values_as<T>()[i * width + k] = std::exchange(dense_row[k + 2], 0);
    codes.end_row(i);
    valued.end_row(i);
    singletons.end_row(i);
    if (consume && design.entries_before(i) > released + kEntriesBetweenReleases) {
      design.release(i);
      released = design.entries_before(i);
    }
  }
  if (consume) design.release(rows);
  count_work(static_cast<double>(most) * seconds::kSparseEntry);

  std::vector<Design::Part> parts;
  shape.type = std::is_same_v<T, float> ? ValueType::float32 : ValueType::float64;
  codes.finish(shape, false, parts);
  valued.finish(shape, false, parts);
  singletons.finish(shape, true, parts);
  if (parts.empty()) parts.push_back({empty_block(rows, shape.columns)});
  shape.sparse = false;
  shape.columns = shape.width = width;
  if (width > 0) parts.push_back(dense.part(shape));
  return parts;
}

}  // namespace

SplitPlan::SplitPlan(const Design& design, std::span<const std::int32_t> places)
    : floats(fits_floats(design)) {
  RowReader reader(design);
  const Index sampled = std::min(design.rows(), kSampledRows);
  const auto for_each_sampled_entry = [&](auto visit) {
    for (Index t = 0; t < sampled; ++t) {
      reader.for_each_entry(t * design.rows() / sampled, [&](Index j, double x) {
        if (places.empty() || places[j] >= 0) visit(j, x);
      });
    }
  };
  const Index least = std::max<Index>(std::lround(kLeastDenseFill * kSampledRows), 1);
  std::vector<std::uint8_t> numbers_seen(design.columns());
  for_each_sampled_entry([&](Index j, double x) {
    if (x != 1 && ++numbers_seen[j] == least) dense_columns.push_back(static_cast<std::int32_t>(j));
  });
  double all = 0;
  double ones = 0;
  double left_over = 0;
  for_each_sampled_entry([&](Index j, double x) {
    ++all;
    if (numbers_seen[j] < least) ++(x == 1 ? ones : left_over);
  });

  has_codes = left_over <= kMostLeftOver * all;
  if (!has_codes) dense_columns.clear();
  std::ranges::sort(dense_columns);
  const double value = floats ? sizeof(float) : sizeof(double);
  const double index = sizeof(std::int32_t);
  const auto rows = static_cast<double>(design.rows());
  const double sampled_bytes =
      has_codes ? ones * index + left_over * (index + value) : all * (index + value);
  bytes = rows * (sampled_bytes / static_cast<double>(std::max<Index>(sampled, 1)) +
                  value * static_cast<double>(dense_columns.size()));
}

std::vector<std::int32_t> places_in(const Numbering& numbering, Index columns) {
  std::vector<std::int32_t> places(columns, -1);
  for (std::int32_t at = 0; at < std::ssize(numbering.columns); ++at)
    places[numbering.columns[at]] = at;
  return places;
}

Design split(const Design& design, const SplitPlan& plan, std::vector<std::int32_t> places,
             ColumnMap map, Index first_singleton, bool consume) {
  const auto storage = std::make_shared<Storage>(1);
  std::vector<std::int32_t>& dense = storage->front().columns;
  for (const std::int32_t j : plan.dense_columns) {
    dense.push_back(std::exchange(places[j], -2 - static_cast<std::int32_t>(dense.size())));
  }
  const auto writer = [&]<class T>(T /*value*/) {
    if (first_singleton < map.columns())
      return plan.has_codes ? write_blocks<T, true, true> : write_blocks<T, false, true>;
    return plan.has_codes ? write_blocks<T, true, false> : write_blocks<T, false, false>;
  };
  const auto write = plan.floats ? writer(0.0F) : writer(0.0);
  std::vector<Design::Part> parts = write(design, places, empty_block(design.rows(), map.columns()),
                                          first_singleton, consume, *storage);
  Design copy = design.with_parts(std::move(parts), storage, std::move(map));
  copy.set_first_singleton(first_singleton);
  return copy;
}

}  // namespace shardfit
