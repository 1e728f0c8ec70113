#include <fmt/format.h>

#include <algorithm>

#include "io/hdf5/hdf5_part.hpp"
#include "io/rows/reader.hpp"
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
};

/// Each rank reads its own rows, cut by stored entries, straight into its arrays.
class Hdf5Reader : public Reader {
 public:
  explicit Hdf5Reader(Reading& reading) : reading_(reading) {
    const Communicator& world = reading.world;
    std::vector<PartOutline> outlines;
    world.agree([&] {
      reading.schema = open_part(0)->schema();
      const Range own = world.share(std::ssize(reading.files.all()));
      for (std::int64_t file = own.first; file < own.last; ++file) {
        outlines.push_back(outline(*open_part(file)));
      }
    });
    outlines = world.all_gather(outlines);
    world.agree([&] {
      join(outlines);
      if (reading.model) match_model(*reading.model);
      find_rows(outlines);
    });
  }

  [[nodiscard]] Layout layout() const override { return layout_; }
  [[nodiscard]] std::optional<Size> size() const override { return size_; }

  bool read(Shard& shard, std::int64_t entries) override {
    if (next_slice_ == slices_.size()) return false;
    const Slice& slice = slices_[next_slice_];
    if (!part_) {
      part_ = open_part(slice.file);
      next_row_ = slice.range.first;
    }
    const std::int64_t goal = part_->entries_before(next_row_) + next_row_ + entries;
    const Range rows{next_row_, std::clamp(part_->row_at(goal), next_row_ + 1, slice.range.last)};
    if (part_->layout() == layout_) {
      part_->read(rows, shard, reading_);
    } else {
      Shard unlike;
      reset(unlike, part_->layout());
      part_->read(rows, unlike, reading_);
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

  [[nodiscard]] PartOutline outline(const Hdf5Part& part) const {
    const Hdf5File& file = part.file();
    const Schema& own = part.schema();
    const Schema& first = reading_.schema;
    const auto refuse_unlike = [&](const std::string& what) {
      file.refuse(fmt::format("differs from {} in {}", reading_.files.all()[0].name, what));
    };
    // The width of LIBSVM text is only the highest index that it happens to use.
    if (own.columns != first.columns && own.index_base < 0) {
      refuse_unlike(
          fmt::format("its number of columns, {} against {}", own.columns, first.columns));
    }
    if (own.image_shape != first.image_shape) refuse_unlike("the shape of its images");
    if (own.index_base != first.index_base || !have_same_features(own.table, first.table)) {
      refuse_unlike("what its columns mean: convert all the original files in one command");
    }
    if (const char* objection = reading_.objection_to_text_labels();
        objection != nullptr && part.has_text_labels()) {
      file.refuse(fmt::format("its labels are text, and {}", objection));
    }
    return {part.layout(), part.entries_before(part.rows()) + part.rows(),
            !file.own_kind().empty() && file.has_attribute("parts")
                ? file.integer_attribute("parts")
                : 0,
            part.has_text_labels()};
  }

  /// Finds the layout that holds the rows of all files.
  void join(const std::vector<PartOutline>& outlines) {
    const std::vector<InputFile>& files = reading_.files.all();
    layout_ = outlines[0].layout;
    for (std::size_t index = 0; index < files.size(); ++index) {
      const PartOutline& part = outlines[index];
      layout_ = {std::max(layout_.columns, part.layout.columns),
                 layout_.sparse || part.layout.sparse, layout_.float32 && part.layout.float32,
                 layout_.row_arrays | part.layout.row_arrays};
      for (const RowArrayNumber array : {kOffsets, kFolds}) {
        demand(part.layout.row_arrays[array] == outlines[0].layout.row_arrays[array],
               "{} and {}: only one has /{}", files[0].name, files[index].name,
               kRowArrays[array].stored_name);
      }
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
  Layout layout_;
  Size size_;
  std::vector<Slice> slices_;  ///< In rows.
  std::size_t next_slice_ = 0;
  std::unique_ptr<Hdf5Part> part_;
  std::int64_t next_row_ = 0;
};

}  // namespace

std::unique_ptr<Reader> open_hdf5(Reading& reading) {
  return std::make_unique<Hdf5Reader>(reading);
}

}  // namespace shardfit::io
