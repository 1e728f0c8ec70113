#include <algorithm>
#include <utility>

#include "io/anndata/division.hpp"
#include "io/anndata/obs_source.hpp"
#include "io/hdf5/hdf5_reader.hpp"
#include "kernels/row.hpp"

namespace shardfit::io {
namespace {

/// AnnData is a matrix beside a table. /X is read as any HDF5 matrix is, and obs as any table; this
/// joins their rows.
class AnnDataReader : public Reader {
 public:
  explicit AnnDataReader(Reading& reading) {
    Division division;
    reading.world.agree([&] { division = divide_anndata(reading); });
    // Each half is opened with its own share of the model and of the options.
    std::optional<Schema> model = std::exchange(reading.model, division.matrix);
    std::vector<Slice> slices;
    matrix_ = open_hdf5_slices(reading, slices);
    reading.model = division.obs_model;
    std::swap(reading.options, division.obs_options);
    read_obs(reading, slices, division.obs);
    std::swap(reading.options, division.obs_options);
    reading.model = std::move(model);

    const TableSchema obs = std::move(reading.schema.table);
    reading.schema = {.table = joined_table(division.matrix.table, obs)};
    place_features(division.is_from_obs.empty() ? TableSchema() : reading.model->table,
                   division.is_from_obs);
    layout_ = matrix_->layout();
    layout_.sparse = layout_.sparse || obs_.columns > 2 * layout_.columns;
    layout_.float32 = layout_.float32 && std::all_of(obs.features.begin() + 1, obs.features.end(),
                                                     [](auto& column) { return column.is_text(); });
    layout_.columns += obs_.columns - 1;
    if (obs_.columns > 1) layout_.bytes = Rows::Bytes::none;
    layout_.row_arrays = reading.layout.row_arrays;
    reading.layout = layout_;
  }

  [[nodiscard]] Layout layout() const override { return layout_; }
  /// About right.
  [[nodiscard]] std::optional<Size> size() const override {
    const Size matrix = matrix_->size().value_or(Size());
    return Size{obs_.rows, layout_.sparse ? matrix.entries + entries(obs_.view().rows) - obs_.rows
                                          : obs_.rows * layout_.columns};
  }

  bool read(Shard& shard, std::int64_t entries) override {
    const std::int64_t before = shard.rows;
    const std::int64_t first = next_obs_row_;
    if (obs_.columns == 1 && keeps_all_rows_) {
      if (!matrix_->read(shard, entries)) return false;
      next_obs_row_ += shard.rows - before;
    } else if (!read_joined(shard, entries)) {
      return false;
    }
    layout_.for_each_row_array([&](const RowArray& array) {
      (shard.*array.owned).resize(before);
      (shard.*array.owned)
          .append((obs_.view().*array.viewed).subspan(first, next_obs_row_ - first));
    });
    return true;
  }

  void settle() override {}
  void rewind() override {
    matrix_->rewind();
    next_row_ = next_obs_row_ = 0;
  }

 private:
  void read_obs(Reading& reading, const std::vector<Slice>& slices,
                const std::vector<std::string>& columns) {
    std::unique_ptr<ColumnSource> source;
    reading.world.agree([&] { source = obs_source(reading.files, slices, columns); });
    const std::unique_ptr<Reader> table = open_columns(reading, std::move(source));
    reading.world.agree([&] {
      reset(obs_, table->layout());
      while (table->read(obs_, kJoinedEntries)) {
      }
    });
    table->settle();
    keeps_all_rows_ = obs_.rows == matrix_->size().value_or(Size()).rows;
  }

  /// In a model's order if it names its columns; else those of /X come first.
  void place_features(const TableSchema& model, const std::vector<bool>& is_from_obs) {
    std::int32_t place = 0;
    obs_places_ = {-1};
    for (std::size_t k = 0; k < model.features.size(); ++k) {
      for (std::int64_t count = model.features[k].feature_count(); count > 0; --count) {
        (is_from_obs[k] ? obs_places_ : matrix_places_).push_back(place++);
      }
    }
    while (std::ssize(matrix_places_) < matrix_->layout().columns)
      matrix_places_.push_back(place++);
    while (std::ssize(obs_places_) < obs_.columns) obs_places_.push_back(place++);
  }

  [[nodiscard]] bool is_next_row_kept() const {
    if (keeps_all_rows_ || next_obs_row_ == obs_.rows) return keeps_all_rows_;
    const double counter = obs_.doubles[obs_.offsets.empty() ? next_obs_row_ * obs_.columns
                                                             : obs_.offsets[next_obs_row_]];
    return static_cast<std::int64_t>(counter) == next_row_;
  }

  bool read_joined(Shard& shard, std::int64_t entries) {
    reset(batch_, matrix_->layout());
    if (!matrix_->read(batch_, std::min(entries, kJoinedEntries))) return false;
    reset(joined_, {.columns = layout_.columns, .sparse = true, .row_arrays = {}});
    const auto add = [&](const Rows& rows, std::int64_t row,
                         const std::vector<std::int32_t>& places) {
      for_each_entry(row_of(rows, row), [&](std::int64_t column, double value) {
        if (value == 0 || places[column] < 0) return;
        joined_.indices.push_back(places[column]);
        joined_.doubles.push_back(value);
      });
    };
    const Rows matrix = batch_.view().rows;
    const Rows obs = obs_.view().rows;
    for (std::int64_t row = 0; row < matrix.count; ++row, ++next_row_) {
      if (!is_next_row_kept()) continue;
      add(matrix, row, matrix_places_);
      add(obs, next_obs_row_++, obs_places_);
      const std::int64_t first = joined_.offsets[joined_.rows++];
      const std::span columns(joined_.indices.begin() + first, joined_.indices.end());
      if (!std::ranges::is_sorted(columns)) sort_row(columns, joined_.doubles.data() + first);
      joined_.offsets.push_back(std::ssize(joined_.indices));
    }
    append_rows(shard, layout_, joined_.view());
    return true;
  }

  static constexpr std::int64_t kJoinedEntries = 1 << 20;

  std::unique_ptr<Reader> matrix_;
  Shard obs_;  ///< This rank's rows that are kept. Its first feature is kRowCounter.
  bool keeps_all_rows_ = true;
  Layout layout_;
  // Where the features of each half go:
  std::vector<std::int32_t> matrix_places_;
  std::vector<std::int32_t> obs_places_;

  std::int64_t next_row_ = 0;
  std::int64_t next_obs_row_ = 0;
  Shard batch_;
  Shard joined_;
};

}  // namespace

std::unique_ptr<Reader> open_anndata(Reading& reading) {
  return std::make_unique<AnnDataReader>(reading);
}

}  // namespace shardfit::io
