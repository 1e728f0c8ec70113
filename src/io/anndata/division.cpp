#include "io/anndata/division.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "io/anndata/obs_source.hpp"
#include "io/hdf5/frame_column.hpp"
#include "io/hdf5/hdf5_part.hpp"
#include "io/rows/column_names.hpp"
#include "io/rows/feature_order.hpp"
#include "io/table/asked_columns.hpp"
#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

std::string listed_obs(const std::vector<std::string>& obs) {
  constexpr std::size_t kMostShown = 30;
  if (obs.empty()) return "obs has no columns";
  std::vector<std::string> shown;
  for (const std::string& name : obs) {
    if (shown.size() < kMostShown) shown.push_back(in_quotes(name));
  }
  return fmt::format("obs has {}{}", fmt::join(shown, ", "),
                     shown.size() < obs.size() ? ", ..." : "");
}

void check_obs_has_options(const Reading& reading, const std::vector<std::string>& obs) {
  const ReadOptions& options = reading.options;
  const std::string& file = reading.files.all()[0].name;
  const NameFinder position_of(obs);
  const auto check = [&](const char* option, const std::string& word) {
    demand(word.empty() || position_of(word) >= 0, "`{}`: {} has no column {} in obs; {}", option,
           file, in_quotes(word), listed_obs(obs));
  };
  check("target", options.target);
  check("offset", options.offset);
  check("exposure", options.exposure);
  if (options.predicting && reading.model) return;
  check("weight", options.weight);
  check("fold-column", options.fold_column);
  for (const std::string& word : options.categorical) check("categorical", word);
  for (const std::string& word : options.hash) check("hash", word);
  demand(!options.target.empty() || options.predicting ||
             (reading.model && reading.model->table.target >= 0),
         "{}: is AnnData, so `target` must name a column of obs; {}", file, listed_obs(obs));
}

Schema without_dropped(Schema matrix, const Reading& reading, const std::vector<std::string>& obs) {
  if (reading.options.drop.empty()) return matrix;
  const NameFinder in_var(matrix.table.names);
  const NameFinder in_obs(obs);
  std::set<std::int64_t> dropped;
  for (const std::string& word : reading.options.drop) {
    const std::int64_t one = in_var.one(word);
    const std::vector<std::int64_t> found = one >= 0 ? std::vector{one} : in_var.several(word);
    demand(!found.empty() || in_obs(word) >= 0, "`drop`: {} has no column {}", reading.files.name(),
           in_quotes(word));
    dropped.insert(found.begin(), found.end());
  }
  std::erase_if(matrix.table.features,
                [&](const TableColumn& column) { return dropped.contains(column.position); });
  matrix.columns = std::ssize(matrix.table.features);
  demand(matrix.columns > 0, "{}: `drop` leaves no column of /X", reading.files.name());
  return matrix;
}

/// A model's column comes from obs if it is there, unless it is a number that /X has too.
void divide_model(const Schema& model, const Schema& own, const std::vector<std::string>& obs,
                  Division& division) {
  const NameFinder in_var(own.table.names);
  const NameFinder in_obs(obs);
  division.matrix = {.table = {.header = true}};
  for (const TableColumn& column : model.table.features) {
    const bool from_obs = in_obs(column.name) >= 0 && (column.is_text() || in_var(column.name) < 0);
    division.is_from_obs.push_back(from_obs);
    (from_obs ? *division.obs_model : division.matrix).table.features.push_back(column);
    division.matrix.columns += from_obs ? 0 : column.feature_count();
    demand(from_obs || !column.hashed, "the model needs the column {}, but {}",
           in_quotes(column.name), listed_obs(obs));
  }
}

}  // namespace

Division divide_anndata(const Reading& reading) {
  const Hdf5Part first(reading.files.all()[0].path, true);
  const std::vector<std::string> obs = frame_columns(first.file(), "obs");
  check_obs_has_options(reading, obs);

  Division division{.obs_options = reading.options};
  const std::optional<Schema>& model = reading.model;
  const bool named = model && has_names(*model);
  // Without a model of its own, a table without a target would take its last column for one.
  if (model || reading.options.target.empty()) {
    TableSchema& table = division.obs_model.emplace(model.value_or(Schema())).table;
    if (!named) table = {.header = true};
    table.features = {{kRowCounter}};
  }
  if (named) {
    divide_model(*model, first.schema(), obs, division);
    demand(division.matrix.columns > 0, "{}: /X has none of the model's columns",
           reading.files.name());
  } else {
    division.matrix = without_dropped(first.schema(), reading, obs);
    demand(!model || model->columns == division.matrix.columns,
           "{}: has {} columns of features, but the model takes {}", reading.files.name(),
           division.matrix.columns, model ? model->columns : 0);
  }

  const std::vector<bool> asked = asked_columns(reading, obs);
  for (std::size_t k = 0; k < obs.size(); ++k) {
    if (asked[k]) division.obs.push_back(obs[k]);
  }
  const NameFinder in_obs(division.obs);
  std::erase_if(division.obs_options.drop,
                [&](const std::string& word) { return in_obs(word) < 0; });
  return division;
}

TableSchema joined_table(const TableSchema& matrix, const TableSchema& obs) {
  TableSchema table = obs;
  const std::int64_t shift = std::ssize(matrix.names) - 1;
  table.names = matrix.names;
  if (!obs.names.empty())
    table.names.insert(table.names.end(), obs.names.begin() + 1, obs.names.end());
  table.features = matrix.features;
  for (TableColumn column : std::span(obs.features).subspan(1)) {
    column.position += shift;
    table.features.push_back(column);
  }
  for (std::int64_t* position :
       {&table.target, &table.weight, &table.offset, &table.exposure, &table.fold}) {
    if (*position >= 0) *position += shift;
  }
  return table;
}

}  // namespace shardfit::io
