#include "io/table/asked_columns.hpp"

#include "io/rows/column_names.hpp"

namespace shardfit::io {

std::vector<bool> asked_columns(const Reading& reading, const std::vector<std::string>& names) {
  std::vector<bool> asked(names.size());
  if (names.empty()) return asked;
  const NameFinder position_of(names);
  const auto ask = [&](const std::vector<std::string>& words) {
    for (const std::string& word : words) {
      if (const std::int64_t position = word.empty() ? -1 : position_of(word); position >= 0)
        asked[position] = true;
    }
  };
  const ReadOptions& options = reading.options;
  ask({options.target, options.weight, options.offset, options.exposure, options.fold_column});
  for (const auto* list : {&options.drop, &options.categorical, &options.hash}) ask(*list);
  if (reading.model) ask(reading.model->table.names);
  return asked;
}

}  // namespace shardfit::io
