#include "io/rows/feature_order.hpp"

#include <algorithm>
#include <utility>

#include "io/rows/column_names.hpp"
#include "io/rows/schema.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

/// Whether a feature's values depend on choices that were made for the whole of its table.
bool is_encoded(const TableColumn& column) { return column.is_text() || column.marks_missing; }

}  // namespace

Schema schema_of_names(const std::vector<std::string>& names) {
  Schema schema{.columns = std::ssize(names)};
  TableSchema& table = schema.table;
  table.header = true;
  table.names = distinct_names(names, schema.columns);
  for (const std::string& name : table.names) {
    table.features.push_back({name, std::ssize(table.features)});
  }
  return schema;
}

std::string unrelated_names_warning(const std::string& file) {
  return file + ": none of its columns has a name that is expected, so they are taken by position";
}

FeatureOrder::FeatureOrder(const Schema& own, const Schema& wanted, const std::string& file)
    : columns_(wanted.columns) {
  if (!has_names(own) || !has_names(wanted)) return;
  if (have_same_features(own.table, wanted.table)) return;
  const std::vector<std::string> names = own_feature_names(wanted.table);
  const std::vector<std::string> own_names = own_feature_names(own.table);

  const NameFinder position_of(own_names);
  places_.assign(own.columns, -1);
  std::vector<std::string> absent;
  for (std::int32_t place = 0; place < std::ssize(names); ++place) {
    const std::int64_t found = position_of(names[place]);
    if (found < 0 || places_[found] >= 0) {
      absent.push_back(names[place]);
    } else {
      places_[found] = place;
    }
  }
  const bool as_many = own.columns == columns_;
  const bool hashed = own.table.hash_bits > 0 || wanted.table.hash_bits > 0;
  demand(!hashed &&
             ((absent.empty() && as_many) || std::ranges::none_of(own.table.features, is_encoded)),
         "{}: holds a table with other columns or categories than are expected: give the table "
         "itself, which is matched by name",
         file);
  // A converted table's names are its own, where those of an array may be just labels.
  const bool both_tables = own.table.target >= 0 && wanted.table.target >= 0;
  match_ =
      as_many && absent.size() == names.size() && !both_tables ? Match::unrelated : Match::moved;
  if (match_ == Match::moved && !absent.empty()) {
    throw refusal("{}: has no column {}{}; its first is {}", file, in_quotes(absent[0]),
                  absent.size() > 1 ? fmt::format(", and lacks {} more", absent.size() - 1) : "",
                  in_quotes(own_names[0]));
  }
}

void FeatureOrder::apply(Shard& shard) const {
  if (match_ != Match::moved) return;
  shard.float32 ? apply(shard, shard.floats) : apply(shard, shard.doubles);
  shard.columns = columns_;
}

template <Scalar T>
void FeatureOrder::apply(Shard& shard, Buffer<T>& values) const {
  if (shard.offsets.empty()) {
    std::vector<T> own(places_.size());
    for (std::int64_t row = 0; row < shard.rows; ++row) {
      std::copy_n(values.data() + row * own.size(), own.size(), own.begin());
      for (std::size_t column = 0; column < own.size(); ++column) {
        if (places_[column] >= 0) values[row * columns_ + places_[column]] = own[column];
      }
    }
    values.resize(shard.rows * columns_);
    return;
  }
  std::int64_t kept = 0;
  for (std::int64_t row = 0, entry = 0; row < shard.rows; shard.offsets[++row] = kept) {
    const std::int64_t first = kept;
    for (; entry < shard.offsets[row + 1]; ++entry) {
      if (places_[shard.indices[entry]] < 0) continue;
      shard.indices[kept] = places_[shard.indices[entry]];
      values[kept++] = values[entry];
    }
    sort_row(std::span(shard.indices.data() + first, kept - first), values.data() + first);
  }
  shard.indices.resize(kept);
  values.resize(kept);
}

}  // namespace shardfit::io
