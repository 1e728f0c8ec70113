#include "shardfit/data_set.hpp"

#include <array>
#include <mutex>

#include "design/packing.hpp"
#include "io/data_set_access.hpp"
#include "io/data_set_writer.hpp"
#include "io/data_source.hpp"
#include "io/permutation.hpp"

namespace shardfit {

struct DataSet::State {
  template <class Input>
  State(const Session& session, const Input& input, const ReadOptions& options,
        const std::optional<Schema>& like) {
    const Communicator world(session);
    io::DataSource source(world, input, options, like);
    shard = std::make_shared<Shard>(source.load());
    origin = {source.files().name(), source.schema()};
    warnings = source.warnings();
    total_rows = world.sum(shard->rows);
    first_row = world.sum_below(shard->rows);
  }

  std::shared_ptr<Shard> shard;  ///< Another thread may still read it as this one ends.
  std::once_flag copied;
  Design copy;  ///< For `view`.
  Origin origin;
  std::vector<Message> warnings;
  std::int64_t total_rows = 0;
  std::int64_t first_row = 0;
};

DataSet::DataSet(std::unique_ptr<State> state) : state_(std::move(state)) {}

DataSet::DataSet(const Session& session, const std::vector<std::string>& paths,
                 const ReadOptions& options, const std::optional<Schema>& like)
    : DataSet(std::make_unique<State>(session, paths, options, like)) {}

DataSet DataSet::from_columns(const Session& session, const Columns& table,
                              const ReadOptions& options, const std::optional<Schema>& like) {
  return DataSet(std::make_unique<State>(session, table, options, like));
}

DataSet::DataSet(DataSet&&) noexcept = default;
DataSet& DataSet::operator=(DataSet&&) noexcept = default;
DataSet::~DataSet() = default;

Observations DataSetAccess::observations(const DataSet& data) {
  Observations rows(*data.state_->shard, data.state_->shard);
  rows.origin = &data.state_->origin;
  rows.design.set_terms(terms_of(data.schema()));
  return rows;
}

Data DataSet::view() const {
  const Shard& shard = *state_->shard;
  Data data = shard.view();
  data.origin = &state_->origin;
  if (!shard.has_codes() && shard.byte_type == Rows::Bytes::none) return data;
  std::call_once(state_->copied,
                 [&] { state_->copy = copy_in_doubles(Observations(shard).design); });
  data.rows = rows_of_copy(state_->copy);
  return data;
}

std::span<const double> DataSet::targets() const { return state_->shard->targets; }
std::span<const double> DataSet::weights() const { return state_->shard->weights; }

std::string DataSet::storage() const {
  constexpr std::array kTypes{"float64", "float32", "int8", "uint8"};
  const Block block = state_->shard->view().rows;
  return (block.sparse ? "sparse " : "dense ") +
         std::string(kTypes.at(static_cast<std::size_t>(block.type)));
}

const Schema& DataSet::schema() const { return state_->origin.schema; }
const std::vector<Message>& DataSet::warnings() const { return state_->warnings; }
std::int64_t DataSet::total_rows() const { return state_->total_rows; }
std::int64_t DataSet::first_row() const { return state_->first_row; }

Conversion convert(const Session& session, const std::vector<std::string>& paths,
                   const ReadOptions& reading, const WriteOptions& writing) {
  const Communicator world(session);
  std::vector<std::string> inputs = paths;
  if (!reading.labels.empty()) inputs.push_back(reading.labels);
  io::check_write_options(world, writing, inputs);
  io::DataSource surveyed(world, paths, reading);
  surveyed.survey();

  const std::optional<std::uint64_t> shuffle_seed = writing.shuffle_seed;
  const io::Reader::Size own = surveyed.own_size();
  const io::Reader::Size total{world.sum(own.rows), world.sum(own.entries)};
  // In input order a row takes a position for each entry, which balances the parts by entries.
  const std::int64_t own_span = shuffle_seed ? own.rows : own.rows + own.entries;
  const std::int64_t span = world.sum(own_span);
  const std::int64_t own_end = world.sum_below(own_span) + own_span;
  const io::Permutation shuffled(total.rows, Random(shuffle_seed.value_or(0), 0));
  io::DataSetWriter writer(world, writing, surveyed.schema(), surveyed.layout(), total, span);

  Shard batch;
  std::vector<std::int64_t> positions;
  for (std::int64_t next = own_end - own_span; world.any(next < own_end);) {
    world.agree([&] {
      const bool exhausted = !surveyed.next(batch, writer.batch_entries());
      const Rows rows = batch.view().rows;
      positions.clear();
      for (std::int64_t index = 0; index < rows.count && next < own_end; ++index) {
        positions.push_back(shuffle_seed ? shuffled(next) : next);
        next += shuffle_seed ? 1 : 1 + row_of(rows, index).size;
      }
      if (std::ssize(positions) < rows.count || (exhausted && next < own_end)) {
        throw RunError(surveyed.files().name() + ": changed while it was being read");
      }
    });
    const std::int64_t frontier = next < own_end ? next : span;
    writer.add(batch.view(), positions, shuffle_seed ? 0 : frontier);
  }
  writer.commit();
  const io::Layout& layout = surveyed.layout();
  return {total.rows, layout.columns, layout.sparse, layout.float32 || writing.float32,
          surveyed.warnings()};
}

}  // namespace shardfit
