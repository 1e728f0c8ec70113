#include "io/data_source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "io/arrow/memory_source.hpp"
#include "io/files/limits.hpp"
#include "io/files/text.hpp"
#include "io/hdf5/frame_column.hpp"
#include "io/rows/labels.hpp"
#include "io/table/plan.hpp"
#include "kernels/row.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

constexpr std::int64_t kBatchEntries = 1 << 20;

/// A reader, and the format whose options it takes.
struct ReaderChoice {
  std::unique_ptr<Reader> (*open)(Reading&);
  Format options;
};

void check_options_apply(const Reading& reading, Format format) {
  const ReadOptions& options = reading.options;
  demand(!options.rate || (options.offset.empty() && options.exposure.empty()),
         "`rate` predicts for an exposure of 1, and so takes no `offset` or `exposure`");
  const auto only_for = [&](Format needed, bool given, const char* option, const char* kind) {
    if (!given || format == needed) return;
    throw refusal("`{}` is for {}, which {} is not", option, kind, reading.files.name());
  };
  only_for(Format::idx, !options.labels.empty(), "labels", "IDX images");
  only_for(Format::libsvm, options.index_base.has_value(), "index-base", "LIBSVM text");
  for (const auto& [given, option] :
       {std::pair{!options.target.empty(), "target"},
        {!options.weight.empty(), "weight"},
        {!options.drop.empty(), "drop"},
        {!options.categorical.empty(), "categorical"},
        {!options.offset.empty(), "offset"},
        {!options.exposure.empty(), "exposure"},
        {!options.fold_column.empty(), "fold-column"},
        {!options.hash.empty(), "hash"},
        {std::ranges::count(options.base_levels, "first") < std::ssize(options.base_levels),
         "base-level"}}) {
    only_for(Format::table, given, option, "a CSV file or another table");
  }
}

Format format_of(const Reading& reading) {
  const ReadOptions& options = reading.options;
  const Format found = reading.files.all()[0].format;
  if (found != Format::libsvm || options.format) return found;
  // A table of one column has no separator to be known by.
  const bool one_column = reading.model && reading.model->table.features.size() == 1 &&
                          reading.model->table.target >= 0;
  return options.separator || one_column ? Format::table : found;
}

/// Collective.
ReaderChoice choose_reader(const Reading& reading) {
  constexpr std::array kByFormat{
      ReaderChoice{open_libsvm, Format::libsvm}, ReaderChoice{open_table, Format::table},
      ReaderChoice{open_idx, Format::idx},       ReaderChoice{open_hdf5, Format::hdf5},
      ReaderChoice{open_arff, Format::table},    ReaderChoice{open_arrow, Format::table},
      ReaderChoice{open_arrow, Format::table}};
  const Format format = format_of(reading);
  bool anndata = false;
  if (format == Format::hdf5) {
    reading.world.agree([&] { anndata = is_anndata(Hdf5File::open(reading.files.all()[0].path)); });
  }
  return reading.world.any(anndata) ? ReaderChoice{open_anndata, Format::table}
                                    : kByFormat.at(static_cast<std::size_t>(format));
}

/// Collective.
void warn_of_long_labels(Reading& reading, const Shard& shard) {
  const TableSchema& table = reading.schema.table;
  if (reading.options.numeric_targets || reading.model || table.target < 0) return;
  if (!reading.world.any(std::ranges::any_of(shard.targets, may_have_lost_digits))) return;
  reading.warnings.push_back(say(
      "{}: labels this long lose digits as numbers, which may merge classes: say `categorical {}`",
      reading.files.name(), column_argument({table.names[table.target], table.target})));
}

std::int64_t entries_of(const Shard& shard) {
  return entries(shard.view().rows) + std::ssize(shard.codes);
}

}  // namespace

DataSource::DataSource(const Communicator& world, const std::vector<std::string>& paths,
                       const ReadOptions& options, std::optional<Schema> model)
    : reading_{world, InputFiles(world, paths, options), options, std::move(model)} {
  reading_.warnings.assign(files().warnings().begin(), files().warnings().end());
  expect_memory(0);
  const ReaderChoice choice = choose_reader(reading_);
  check_options_apply(reading_, choice.options);
  reader_ = choice.open(reading_);
}

DataSource::DataSource(const Communicator& world, const Columns& table, const ReadOptions& options,
                       std::optional<Schema> model)
    : reading_{
          world,
          table.paths.empty() ? InputFiles(table.name) : InputFiles(world, table.paths, options),
          options, std::move(model)} {
  reading_.warnings.assign(files().warnings().begin(), files().warnings().end());
  expect_memory(0);
  check_options_apply(reading_, Format::table);
  reader_ = open_memory_table(reading_, table);
}

bool DataSource::can_read_compactly() const {
  const Layout raw = reader_->layout();
  const bool is_final = raw == reading_.layout && reading_.shift == 0 &&
                        (!reading_.model || reading_.model->columns == raw.columns);
  return is_final && (raw.bytes != Rows::Bytes::none || reader_->categories());
}

Shard DataSource::read_compactly() {
  // Each rank holds a batch in double meanwhile. HDF5 reads small ones slowly.
  constexpr std::int64_t kCodedBatchEntries = 1 << 16;
  const Layout layout = reader_->layout();
  const Reader::Size size = reader_->size().value();
  const auto saved = layout.sparse ? sizeof(double) * std::min(size.codes, size.entries)
                                   : (sizeof(double) - 1) * size.entries;
  const double bytes = stored_bytes(layout, size.rows, size.entries) - static_cast<double>(saved);
  check_memory(bytes, reading_.files.name() + ": the rows");
  expect_memory(bytes);

  const std::vector<bool> is_category = reader_->categories().value_or(std::vector<bool>());
  Shard shard;
  Shard batch;
  reset(shard, layout);
  shard.codes.reserve(size.codes);
  shard.bytes.reserve(layout.sparse ? 0 : size.entries);
  for (bool more = true; more;) {
    reset(batch, layout);
    more = reader_->read(batch, layout.sparse ? kCodedBatchEntries : kBatchEntries);
    append_compactly(shard, layout, batch.view(), is_category);
  }
  return shard;
}

std::vector<Shard> DataSource::read_pieces() {
  const Layout raw = reader_->layout();
  const std::string what = reading_.files.name() + ": the rows";
  std::vector<Shard> pieces(1);
  reset(pieces[0], raw);
  if (const std::optional<Reader::Size> size = reader_->size()) {
    check_memory(stored_bytes(raw, size->rows, size->entries), what);
    expect_memory(stored_bytes(raw, size->rows, size->entries));
    reserve(pieces[0], raw, size->rows, size->entries);
    while (reader_->read(pieces[0], size->entries + size->rows + 1)) {
    }
    return pieces;
  }

  // Rows of unknown size arrive sparse and grow in place. Where they may yet turn out dense, they
  // are set aside batch by batch in the smaller form, to be freed as the final array fills.
  double bytes_set_aside = 0;
  while (reader_->read(pieces.back(), kBatchEntries)) {
    Shard& piece = pieces.back();
    const double bytes = stored_bytes(raw, piece.rows, entries_of(piece));
    check_memory(bytes_set_aside + bytes, what + " read so far");
    const double dense_bytes = 8 * static_cast<double>(piece.rows) * double(piece.columns);
    if (2 * bytes < dense_bytes) continue;
    bytes_set_aside += std::min(bytes, dense_bytes);
    Shard aside;
    if (dense_bytes < bytes) {
      const Layout dense{.columns = piece.columns};
      reset(aside, dense);
      append_rows(aside, dense, piece.view());
    } else {
      std::swap(aside, piece);
    }
    shrink(aside);
    reset(piece, raw);
    pieces.insert(pieces.end() - 1, std::move(aside));
  }
  return pieces;
}

void DataSource::settle(std::int64_t own_rows) {
  const std::string& name = reading_.files.name();
  if (reading_.world.sum(own_rows) == 0) throw InputError(name + ": there are no rows of data");
  reader_->settle();
  if (reading_.model) {
    reading_.schema = *reading_.model;
    reading_.layout.columns = reading_.model->columns;
  }
  reading_.schema.columns = reading_.layout.columns;
  if (reading_.layout.columns == 0) throw InputError(name + ": no row has a feature");
  classes_of_labels_ = settle_labels(reading_);
}

void DataSource::translate_labels(Shard& shard) const {
  if (classes_of_labels_.empty()) return;
  for (double& target : shard.targets) {
    if (!std::isnan(target)) target = classes_of_labels_.at(static_cast<std::size_t>(target));
  }
}

Shard DataSource::load() {
  const Communicator& world = reading_.world;
  std::vector<Shard> pieces;
  const bool compactly = can_read_compactly();
  world.agree([&] {
    if (compactly) return pieces.push_back(read_compactly());
    pieces = read_pieces();
  });
  for (const Shard& piece : pieces) {
    own_size_.rows += piece.rows;
    own_size_.entries += entries_of(piece);
  }
  settle(own_size_.rows);

  const Layout& layout = reading_.layout;
  Shard shard;
  std::int64_t left_out = 0;
  world.agree([&] {
    check_memory(least_work_bytes(layout.columns),
                 fmt::format("{}: {} columns", reading_.files.name(), layout.columns));
    const std::int64_t stored = layout.sparse ? own_size_.entries : own_size_.rows * layout.columns;
    if (!compactly) {
      check_memory(stored_bytes(layout, own_size_.rows, stored),
                   reading_.files.name() + ": the rows");
    }
    shard = std::move(pieces[0]);
    left_out = conform(shard, layout, reading_.shift);
    if (pieces.size() > 1) reserve(shard, layout, own_size_.rows, stored);
    for (Shard& piece : std::span(pieces).subspan(1)) {
      left_out += append_rows(shard, layout, piece.view(), reading_.shift);
      piece = {};
    }
    translate_labels(shard);
    shrink(shard);
  });
  if (const std::int64_t ignored = world.sum(left_out); ignored > 0) {
    reading_.warnings.push_back(
        fmt::format("{}: {} values in columns beyond the model's {} are ignored",
                    reading_.files.name(), ignored, layout.columns));
  }
  if (!reading_.files.all().empty()) balance(world, shard, layout);
  // Offsets that are all zero need no memory.
  if (shard.has_codes() && shard.doubles.empty())
    release_pages(shard.offsets.data(), shard.offsets.size() * sizeof(std::int64_t));
  warn_of_long_labels(reading_, shard);
  if (reading_.options.rate) {
    shard.margin_offsets.resize(shard.rows);
    std::ranges::fill(shard.margin_offsets, 0.0);
    std::ranges::fill(shard.targets, NAN);
  }
  return shard;
}

void DataSource::survey() {
  reading_.world.agree([&] {
    Shard batch;
    for (bool more = true; more;) {
      reset(batch, reader_->layout());
      more = reader_->read(batch, kBatchEntries);
      own_size_.rows += batch.rows;
      own_size_.entries += entries_of(batch);
    }
  });
  settle(own_size_.rows);
  if (!layout().sparse) own_size_.entries = own_size_.rows * layout().columns;
  reader_->rewind();
}

bool DataSource::next(Shard& batch, std::int64_t entries) {
  reset(batch, reader_->layout());
  while (reader_->read(batch, entries) && batch.rows == 0) {
  }
  conform(batch, reading_.layout, reading_.shift);
  translate_labels(batch);
  return batch.rows > 0;
}

}  // namespace shardfit::io
