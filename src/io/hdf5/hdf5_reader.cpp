#include "io/hdf5/hdf5_reader.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "io/files/limits.hpp"
#include "io/hdf5/frame_column.hpp"
#include "io/hdf5/hdf5_part.hpp"
#include "io/rows/feature_order.hpp"
#include "io/rows/schema.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// What every rank knows of each file.
struct PartOutline {
  Layout layout{};
  std::int64_t cost = 0;   ///< Stored entries plus rows.
  std::int64_t parts = 0;  ///< How many parts were written with it; 0 if it does not say.
  bool text_labels = false;
  bool anndata = false;
  bool named = false;
  bool unused_names = false;  ///< Whether it has a /feature_names that does not fit.
  bool unrelated_names = false;
};

/// Each rank reads its own rows, cut by stored entries, straight into its arrays.
class Hdf5Reader : public Reader {
 public:
  explicit Hdf5Reader(Reading& reading) : reading_(reading) {
    const Communicator& world = reading.world;
    std::vector<PartOutline> outlines;
    world.agree([&] {
      reading.schema = open_part(0)->schema();
      wanted_ = reading.model && has_names(*reading.model) ? *reading.model : reading.schema;
      const Range own = world.share(std::ssize(reading.files.all()));
      for (std::int64_t file = own.first; file < own.last; ++file) {
        outlines.push_back(outline(*open_part(file)));
      }
    });
    outlines = world.all_gather(outlines);
    world.agree([&] {
      join(outlines);
      warn_of_names(outlines);
      if (reading.model) match_model(*reading.model);
      find_rows(outlines);
    });
  }

  [[nodiscard]] Layout layout() const override { return layout_; }
  [[nodiscard]] std::optional<Size> size() const override { return size_; }
  [[nodiscard]] const std::vector<Slice>& slices() const { return slices_; }

  bool read(Shard& shard, std::int64_t entries) override {
    if (next_slice_ == slices_.size()) return false;
    const Slice& slice = slices_[next_slice_];
    if (!part_) {
      part_ = open_part(slice.file);
      order_ = order_of(*part_);
      next_row_ = slice.range.first;
    }
    constexpr std::int64_t kMostCopiedEntries = 1 << 20;
    const bool direct = part_->layout() == layout_ && order_.match() != FeatureOrder::Match::moved;
    if (!direct) entries = std::min(entries, kMostCopiedEntries);
    const std::int64_t goal = part_->entries_before(next_row_) + next_row_ + entries;
    const Range rows{next_row_, std::clamp(part_->row_at(goal), next_row_ + 1, slice.range.last)};
    if (direct) {
      part_->read(rows, slice.range.last, shard, reading_);
    } else {
      Shard unlike;
      reset(unlike, part_->layout());
      part_->read(rows, slice.range.last, unlike, reading_);
      order_.apply(unlike);
      append_rows(shard, layout_, unlike.view());
    }
    next_row_ = rows.last;
    if (next_row_ == slice.range.last) {
      part_.reset();
      ++next_slice_;
    }
    return true;
  }

  void settle() override {}
  void rewind() override { next_slice_ = 0; }

 private:
  [[nodiscard]] std::unique_ptr<Hdf5Part> open_part(std::size_t file) const {
    return std::make_unique<Hdf5Part>(reading_.files.all()[file].path, reading_.options.predicting);
  }

  [[nodiscard]] FeatureOrder order_of(const Hdf5Part& part) const {
    return {part.schema(), wanted_, part.file().path()};
  }

  [[nodiscard]] PartOutline outline(const Hdf5Part& part) const {
    const Hdf5File& file = part.file();
    const Schema& own = part.schema();
    const Schema& first = reading_.schema;
    const auto refuse_unlike = [&](const std::string& what) {
      file.refuse(fmt::format("differs from {} in {}", reading_.files.all()[0].name, what));
    };
    // The width of LIBSVM text is only the highest index that it happens to use.
    const bool by_model =
        reading_.model && has_names(*reading_.model) && has_names(own) && has_names(first);
    if (own.columns != first.columns && own.index_base < 0 && !by_model) {
      refuse_unlike(
          fmt::format("its number of columns, {} against {}", own.columns, first.columns));
    }
    if (own.image_shape != first.image_shape) refuse_unlike("the shape of its images");
    const bool converted = own.table.target >= 0 || first.table.target >= 0;
    if (own.index_base != first.index_base ||
        (converted && !have_same_features(own.table, first.table))) {
      refuse_unlike("what its columns mean: convert all the original files in one command");
    }
    if (const char* objection = reading_.objection_to_text_labels();
        objection != nullptr && part.has_text_labels()) {
      file.refuse(fmt::format("its labels are text, and {}", objection));
    }
    const FeatureOrder::Match match = order_of(part).match();
    Layout layout = part.layout();
    if (match == FeatureOrder::Match::moved) layout.columns = wanted_.columns;
    return {layout,
            part.entries_before(part.rows()) + part.rows(),
            !file.own_kind().empty() && file.has_attribute("parts")
                ? file.integer_attribute("parts")
                : 0,
            part.has_text_labels(),
            is_anndata(file),
            has_names(own),
            file.has("feature_names") && own.table.features.empty(),
            match == FeatureOrder::Match::unrelated};
  }

  void warn_of_names(const std::vector<PartOutline>& outlines) {
    const auto first_with = [&](bool PartOutline::*mark) {
      const auto found = std::ranges::find(outlines, true, mark);
      return found == outlines.end() ? "" : reading_.files.all()[found - outlines.begin()].name;
    };
    if (const std::string name = first_with(&PartOutline::unrelated_names); !name.empty()) {
      reading_.warnings.emplace_back(unrelated_names_warning(name));
    }
    if (const std::string name = first_with(&PartOutline::unused_names); !name.empty()) {
      reading_.warnings.push_back(
          say("{}: /feature_names is ignored: it must hold one text for each column of a flat /X, "
              "and at most {}",
              name, kMostTableColumns));
    } else if (!first_with(&PartOutline::named).empty() &&
               !std::ranges::all_of(outlines, &PartOutline::named)) {
      reading_.warnings.emplace_back(
          reading_.files.name() +
          ": only some files have /feature_names, and the others' columns are taken by position");
    }
  }

  /// Finds the layout that holds the rows of all files.
  void join(const std::vector<PartOutline>& outlines) {
    const std::vector<InputFile>& files = reading_.files.all();
    layout_ = outlines[0].layout;
    for (std::size_t index = 0; index < files.size(); ++index) {
      const PartOutline& part = outlines[index];
      layout_ = {std::max(layout_.columns, part.layout.columns),
                 layout_.sparse || part.layout.sparse, layout_.float32 && part.layout.float32,
                 layout_.row_arrays | part.layout.row_arrays,
                 layout_.bytes == part.layout.bytes ? layout_.bytes : Rows::Bytes::none};
      for (const RowArrayNumber array : {kOffsets, kFolds}) {
        demand(part.layout.row_arrays[array] == outlines[0].layout.row_arrays[array],
               "{} and {}: only one has /{}", files[0].name, files[index].name,
               kRowArrays[array].stored_name);
      }
      demand(part.anndata == outlines[0].anndata, "{} and {}: only one is AnnData", files[0].name,
             files[index].name);
      if (part.text_labels != outlines[0].text_labels && !reading_.expects_text_labels()) {
        throw refusal("{} and {}: one has text labels and the other numbers", files[0].name,
                      files[index].name);
      }
      const std::string& folder = files[index].folder;
      if (folder.empty() || (index > 0 && folder == files[index - 1].folder)) continue;
      if (const auto found = std::ranges::count(files, folder, &InputFile::folder);
          found < part.parts) {
        throw refusal("{}: holds {} of its {} parts; to read just these, name them", folder, found,
                      part.parts);
      }
    }
    reading_.layout = layout_;
  }

  void match_model(const Schema& model) {
    const std::string& name = reading_.files.name();
    const int base = reading_.schema.index_base;
    check_like_model(reading_.schema, model, name);
    if (base == 1 && model.index_base == 0) {
      reading_.shift = 1;
      reading_.warnings.push_back(name +
                                  ": came from LIBSVM text without an index 0; its indices are "
                                  "taken to count from 0, as the model's do");
    } else if (base == 0 && model.index_base == 1) {
      throw InputError(name +
                       ": came from LIBSVM text that counts from 0, but the model's data "
                       "counted from 1");
    } else if (base < 0 && layout_.columns != model.columns) {
      reading_.warnings.push_back(fmt::format("{}: has {} columns, and the model {}", name,
                                              layout_.columns, model.columns));
    }
  }

  void find_rows(const std::vector<PartOutline>& outlines) {
    std::vector<std::int64_t> costs;
    costs.reserve(outlines.size());
    for (const PartOutline& part : outlines) costs.push_back(part.cost);
    for (const Slice& slice : own_slices(reading_.world, costs)) {
      const auto part = open_part(slice.file);
      const Range rows{part->row_at(slice.range.first), part->row_at(slice.range.last)};
      if (rows.size() <= 0) continue;
      slices_.push_back({slice.file, rows});
      const std::int64_t stored =
          part->entries_before(rows.last) - part->entries_before(rows.first);
      size_.rows += rows.size();
      size_.entries +=
          layout_.sparse ? std::max<std::int64_t>(stored, 0) : rows.size() * layout_.columns;
    }
  }

  Reading& reading_;
  Schema wanted_;  ///< Whose order named columns are put in.
  Layout layout_;
  Size size_;
  std::vector<Slice> slices_;  ///< In rows.
  std::size_t next_slice_ = 0;
  std::unique_ptr<Hdf5Part> part_;
  FeatureOrder order_;  ///< Of `part_`.
  std::int64_t next_row_ = 0;
};

}  // namespace

std::unique_ptr<Reader> open_hdf5_slices(Reading& reading, std::vector<Slice>& own_rows) {
  auto reader = std::make_unique<Hdf5Reader>(reading);
  own_rows = reader->slices();
  return reader;
}

std::unique_ptr<Reader> open_hdf5(Reading& reading) {
  return std::make_unique<Hdf5Reader>(reading);
}

}  // namespace shardfit::io
