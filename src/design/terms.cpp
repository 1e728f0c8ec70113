#include "design/terms.hpp"

namespace shardfit {

std::vector<Term> terms_of(const Schema& schema) {
  std::vector<Term> terms;
  std::string hashed;
  std::int64_t next = 0;
  for (const TableColumn& column : schema.table.features) {
    if (column.hashed) {
      hashed += (hashed.empty() ? "" : ", ") + column.name;
      continue;
    }
    const Range features{next, next + column.feature_count()};
    next = features.last;
    terms.push_back(
        {column.name, features, column.is_text(),
         column.base_level < 0 ? "" : column.name + "=" + column.categories[column.base_level]});
  }
  if (schema.table.hash_bits > 0)
    terms.push_back({hashed, {next, next + (std::int64_t{1} << schema.table.hash_bits)}, true});
  return terms;
}

}  // namespace shardfit
