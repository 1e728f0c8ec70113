#include "io/hdf5/part_writer.hpp"

#include <vector>

#include "io/rows/schema.hpp"

namespace shardfit::io {
namespace {

const char* values_name(const Layout& layout) { return layout.sparse ? "X/data" : "X"; }

std::int64_t data_version(const Schema& schema, const Layout& layout) {
  const bool new_arrays = layout.row_arrays[kOffsets] || layout.row_arrays[kFolds];
  return new_arrays || needs_format_2(schema) ? 2 : 1;
}

}  // namespace

PartWriter::PartWriter(const std::string& path, const Schema& schema, const Layout& layout,
                       Reader::Size expected)
    : file_(Hdf5File::create(path, "data", data_version(schema, layout))), layout_(layout) {
  file_.set_attribute("schema", to_json(schema));
  if (!schema.class_names.empty()) file_.write_texts("classes", schema.class_names);
  if (has_named_features(schema)) file_.write_texts("feature_names", schema.feature_names());

  std::vector<std::int64_t> shape{0};
  if (!layout.sparse) shape.push_back(layout.columns);
  const std::int64_t length = layout.sparse ? expected.entries : expected.rows;
  if (layout.float32) {
    file_.create_array<float>(values_name(layout), shape, length);
  } else {
    file_.create_array<double>(values_name(layout), shape, length);
  }
  layout.for_each_row_array([&](const RowArray& array) {
    file_.create_array<double>(array.stored_name, {0}, expected.rows);
  });
  if (layout.sparse) {
    file_.create_array<std::int32_t>("X/indices", {0}, expected.entries);
    file_.create_array<std::int64_t>("X/indptr", {0}, expected.rows + 1);
    file_.write<std::int64_t>("X/indptr", 0, std::vector<std::int64_t>{0});
  }
}

void PartWriter::mark_as_part(std::int64_t part, std::int64_t parts) {
  file_.set_attribute("part", part);
  file_.set_attribute("parts", parts);
}

void PartWriter::append(const Shard& block) {
  const std::int64_t first = layout_.sparse ? written_.entries : written_.rows;
  if (layout_.float32) {
    file_.write<float>(values_name(layout_), first, block.floats);
  } else {
    file_.write<double>(values_name(layout_), first, block.doubles);
  }
  layout_.for_each_row_array([&](const RowArray& array) {
    file_.write<double>(array.stored_name, written_.rows, block.*array.owned);
  });
  if (layout_.sparse) {
    file_.write<std::int32_t>("X/indices", first, block.indices);
    std::vector<std::int64_t> ends(block.offsets.begin() + 1, block.offsets.end());
    for (std::int64_t& end : ends) end += first;
    file_.write<std::int64_t>("X/indptr", written_.rows + 1, ends);
    written_.entries += std::ssize(block.indices);
  }
  written_.rows += block.rows;
}

void PartWriter::commit() {
  if (layout_.sparse)
    file_.set_attribute("shape", std::vector{written_.rows, layout_.columns}, "X");
  file_.commit();
}

}  // namespace shardfit::io
