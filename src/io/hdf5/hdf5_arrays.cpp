#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "io/files/limits.hpp"
#include "io/hdf5/hdf5.hpp"
#include "io/hdf5/hdf5_state.hpp"

namespace shardfit::io {
namespace {

/// A chunk is checksummed while it is in the processor's cache.
constexpr hsize_t kChunkBytes = 512 << 10;

hid_t native_type(const double* /*values*/) { return H5T_NATIVE_DOUBLE; }
hid_t native_type(const float* /*values*/) { return H5T_NATIVE_FLOAT; }
hid_t native_type(const std::int64_t* /*values*/) { return H5T_NATIVE_INT64; }
hid_t native_type(const std::uint64_t* /*values*/) { return H5T_NATIVE_UINT64; }
hid_t native_type(const std::int32_t* /*values*/) { return H5T_NATIVE_INT32; }

std::int64_t row_size(const std::vector<std::int64_t>& shape) {
  std::int64_t size = 1;
  for (std::size_t axis = 1; axis < shape.size(); ++axis) size *= shape[axis];
  return size;
}

/// Whole rows of an array, in the file and in memory.
struct Selection {
  Hdf5Id file;
  Hdf5Id memory;
};

Selection select_rows(hid_t array, const std::vector<std::int64_t>& shape, Range rows) {
  std::vector<hsize_t> start(shape.size());
  std::vector<hsize_t> count(shape.begin(), shape.end());
  start[0] = rows.first;
  count[0] = rows.size();
  Selection selection{
      Hdf5Id(H5Dget_space(array)),
      Hdf5Id(H5Screate_simple(static_cast<int>(count.size()), count.data(), nullptr))};
  H5Sselect_hyperslab(*selection.file, H5S_SELECT_SET, start.data(), nullptr, count.data(),
                      nullptr);
  return selection;
}

/// The bytes of one chunk, or 0 if the array has no chunks.
std::size_t chunk_bytes(hid_t array) {
  const Hdf5Id creation(H5Dget_create_plist(array));
  if (H5Pget_layout(*creation) != H5D_CHUNKED) return 0;
  std::vector<hsize_t> chunk(H5S_MAX_RANK, 1);
  H5Pget_chunk(*creation, H5S_MAX_RANK, chunk.data());
  std::size_t bytes = H5Tget_size(*Hdf5Id(H5Dget_type(array)));
  for (const hsize_t extent : chunk) bytes *= extent;
  return bytes;
}

}  // namespace

void Hdf5File::State::create_array(const std::string& name, hid_t type,
                                   const std::vector<std::int64_t>& shape,
                                   std::int64_t expected_rows) {
  const std::vector<hsize_t> extents(shape.begin(), shape.end());
  std::vector<hsize_t> most = extents;
  std::vector<hsize_t> chunk = extents;
  if (expected_rows >= 0) {
    most[0] = H5S_UNLIMITED;
    chunk[0] = std::max<hsize_t>(expected_rows, 1);
  }
  const auto axes = static_cast<int>(shape.size());
  const Hdf5Id creation(H5Pcreate(H5P_DATASET_CREATE));
  H5Pset_obj_track_times(*creation, false);
  std::size_t chunks = 0;
  if (std::ranges::find(chunk, 0) == chunk.end()) {
    chunks = 1;
    hsize_t room = std::max<hsize_t>(kChunkBytes / H5Tget_size(type), 1);
    for (int axis = axes - 1; axis >= 0; --axis) {
      // Equal pieces, since the last chunk takes a whole chunk's space.
      const hsize_t pieces = (chunk[axis] + room - 1) / room;
      chunk[axis] = (chunk[axis] + pieces - 1) / pieces;
      room /= chunk[axis];
      chunks *= pieces;
    }
    check(H5Pset_chunk(*creation, axes, chunk.data()), name);
    check(H5Pset_fletcher32(*creation), name);
  }
  const Hdf5Id links(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(*links, 1);
  const Hdf5Id space = own(H5Screate_simple(axes, extents.data(), most.data()), name);
  constexpr std::size_t kIndexBytesEach = 32;
  reserve(chunks * kIndexBytesEach);
  arrays[name] =
      own(H5Dcreate2(*file, name.c_str(), type, *space, *links, *creation, H5P_DEFAULT), name);
}

std::vector<std::int64_t> Hdf5File::shape(const std::string& name) const {
  const Hdf5Lock lock;
  const Hdf5Id space = state_->own(H5Dget_space(state_->array(name)), name);
  std::vector<hsize_t> extents(state_->check(H5Sget_simple_extent_ndims(*space), name));
  if (extents.empty()) refuse(fmt::format("/{} is a single value, not an array", name));
  H5Sget_simple_extent_dims(*space, extents.data(), nullptr);
  double size = 1;
  for (const hsize_t extent : extents) size *= std::max(static_cast<double>(extent), 1.0);
  if (size > 0x1p56) {
    refuse(fmt::format("/{} is {}, which would need {} of memory", name, fmt::join(extents, " x "),
                       format_bytes(8 * size)));
  }
  return {extents.begin(), extents.end()};
}

std::int64_t Hdf5File::length(const std::string& name) const { return shape(name).front(); }

std::size_t Hdf5File::affordable_size(const std::string& name, std::size_t bytes_each) const {
  const std::vector<std::int64_t> extents = shape(name);
  const std::size_t size = extents[0] * row_size(extents);
  check_memory(static_cast<double>(size * bytes_each), state_->path + ": /" + name);
  return size;
}

Hdf5File::Element Hdf5File::element(const std::string& name) const {
  const Hdf5Lock lock;
  const Hdf5Id type = state_->own(H5Dget_type(state_->array(name)), name);
  switch (H5Tget_class(*type)) {
    case H5T_FLOAT:
      return H5Tget_size(*type) <= sizeof(float) ? Element::float32 : Element::float64;
    case H5T_INTEGER:
    case H5T_ENUM:  // NumPy's bool.
      return Element::integer;
    case H5T_STRING:
      return Element::text;
    default:
      return Element::other;
  }
}

Rows::Bytes Hdf5File::byte_type(const std::string& name) const {
  const Hdf5Lock lock;
  const Hdf5Id type = state_->own(H5Dget_type(state_->array(name)), name);
  if (H5Tget_class(*type) != H5T_INTEGER || H5Tget_size(*type) != 1) return Rows::Bytes::none;
  return H5Tget_sign(*type) == H5T_SGN_NONE ? Rows::Bytes::uint8 : Rows::Bytes::int8;
}

template <Hdf5Number T>
void Hdf5File::read(const std::string& name, std::int64_t first_row, std::span<T> values) const {
  const Hdf5Lock lock;
  if (values.empty()) return;
  const std::vector<std::int64_t> extents = shape(name);
  const std::int64_t width = std::max<std::int64_t>(row_size(extents), 1);
  const Range rows{first_row, first_row + std::ssize(values) / width};
  if (rows.first < 0 || rows.last > extents[0] ||
      rows.size() * row_size(extents) != std::ssize(values)) {
    refuse(fmt::format("/{} has the wrong size, {}", name, fmt::join(extents, " x ")));
  }
  if (element(name) == Element::text || element(name) == Element::other) {
    refuse(fmt::format("/{} does not hold real numbers", name));
  }
  const hid_t array = state_->array_to_read(name);
  const Selection selection = select_rows(array, extents, rows);
  Hdf5Lock::expect_long_step();
  state_->check_read(H5Dread(array, native_type(values.data()), *selection.memory, *selection.file,
                             H5P_DEFAULT, values.data()),
                     name);
}

std::vector<std::string> Hdf5File::read_texts(const std::string& name, Range rows) const {
  const Hdf5Lock lock;
  const std::vector<std::int64_t> extents = shape(name);
  if (element(name) != Element::text) refuse(fmt::format("/{} does not hold text", name));
  const hid_t array = state_->array_to_read(name);
  const Hdf5Id stored = state_->own(H5Dget_type(array), name);
  return read_hdf5_texts(
      array, *stored, rows.size() * row_size(extents), [&](hid_t type, void* memory) {
        const Selection selection = select_rows(array, extents, rows);
        state_->check_read(
            H5Dread(array, type, *selection.memory, *selection.file, H5P_DEFAULT, memory), name);
      });
}

template <Hdf5Number T>
void Hdf5File::create_array(const std::string& name, const std::vector<std::int64_t>& shape,
                            std::int64_t expected_rows) {
  const Hdf5Lock lock;
  state_->create_array(name, native_type(static_cast<T*>(nullptr)), shape, expected_rows);
}

template <Hdf5Number T>
void Hdf5File::write(const std::string& name, std::int64_t first_row, std::span<const T> values) {
  const Hdf5Lock lock;
  if (values.empty()) return;
  std::vector<std::int64_t> extents = shape(name);
  const Range rows{first_row, first_row + std::ssize(values) / row_size(extents)};
  const hid_t array = state_->array(name);
  state_->reserve(values.size_bytes() + 2 * chunk_bytes(array));
  if (rows.last > extents[0]) {
    extents[0] = rows.last;
    const std::vector<hsize_t> grown(extents.begin(), extents.end());
    state_->check(H5Dset_extent(array, grown.data()), name);
  }
  const Selection selection = select_rows(array, extents, rows);
  state_->check(H5Dwrite(array, native_type(values.data()), *selection.memory, *selection.file,
                         H5P_DEFAULT, values.data()),
                name);
  // The disk works while the next chunks are made, which leaves little for the final sync.
  if (values.size_bytes() >= kChunkBytes) {
    sync_file_range(state_->output->descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE);
  }
}

void Hdf5File::write_texts(const std::string& name, const std::vector<std::string>& texts) {
  const Hdf5Lock lock;
  std::size_t width = 1;
  for (const std::string& text : texts) width = std::max(width, text.size());
  std::string block(texts.size() * width, '\0');
  for (std::size_t index = 0; index < texts.size(); ++index) {
    texts[index].copy(block.data() + index * width, width);
  }
  const Hdf5Id type = fixed_text_type(width);
  state_->create_array(name, *type, {std::ssize(texts)}, -1);
  if (texts.empty()) return;
  const hid_t array = state_->array(name);
  state_->reserve(block.size() + chunk_bytes(array));
  state_->check(H5Dwrite(array, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, block.data()), name);
}

using Extents = const std::vector<std::int64_t>&;
template void Hdf5File::create_array<double>(const std::string&, Extents, std::int64_t);
template void Hdf5File::create_array<float>(const std::string&, Extents, std::int64_t);
template void Hdf5File::create_array<std::int64_t>(const std::string&, Extents, std::int64_t);
template void Hdf5File::create_array<std::int32_t>(const std::string&, Extents, std::int64_t);
template void Hdf5File::read(const std::string&, std::int64_t, std::span<double>) const;
template void Hdf5File::read(const std::string&, std::int64_t, std::span<float>) const;
template void Hdf5File::read(const std::string&, std::int64_t, std::span<std::int64_t>) const;
template void Hdf5File::read(const std::string&, std::int64_t, std::span<std::uint64_t>) const;
template void Hdf5File::read(const std::string&, std::int64_t, std::span<std::int32_t>) const;
template void Hdf5File::write(const std::string&, std::int64_t, std::span<const double>);
template void Hdf5File::write(const std::string&, std::int64_t, std::span<const float>);
template void Hdf5File::write(const std::string&, std::int64_t, std::span<const std::int64_t>);
template void Hdf5File::write(const std::string&, std::int64_t, std::span<const std::int32_t>);

}  // namespace shardfit::io
