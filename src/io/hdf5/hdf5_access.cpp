// How an array is opened: only with all its sources, and with a cache for its chunks.
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>

#include "io/files/limits.hpp"
#include "io/hdf5/hdf5_state.hpp"
#include "io/hdf5/virtual_sources.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

/// HDF5 unpacks a whole chunk for any part of it, so reading rows batch by batch is quick only if
/// all chunks across those rows stay cached. Gives the settings for that, or none if there is no
/// need.
Hdf5Id roomy_access(hid_t array) {
  constexpr double kDefaultBytes = 1 << 20;
  constexpr double kSpareBytes = 64 << 20;  // For the chunks that a search for a row hops between.
  constexpr double kShareOfMemory = 1.0 / 16;
  constexpr double kSlotsEach = 10;  // HDF5's advice, for few collisions in its hash table.
  constexpr double kMostSlots = 1 << 22;

  const Hdf5Id creation(H5Dget_create_plist(array));
  if (H5Pget_layout(*creation) != H5D_CHUNKED || H5Pget_nfilters(*creation) <= 0) return {};
  std::array<hsize_t, H5S_MAX_RANK> chunk{};
  std::array<hsize_t, H5S_MAX_RANK> extents{};
  const int axes = H5Pget_chunk(*creation, H5S_MAX_RANK, chunk.data());
  H5Sget_simple_extent_dims(*Hdf5Id(H5Dget_space(array)), extents.data(), nullptr);
  auto bytes_each = static_cast<double>(H5Tget_size(*Hdf5Id(H5Dget_type(array))));
  double across = 1;
  for (int axis = 0; axis < axes; ++axis) {
    const auto length = static_cast<double>(chunk.at(axis));
    bytes_each *= length;
    if (axis > 0) across *= std::ceil(static_cast<double>(extents.at(axis)) / length);
  }
  if (chunk[0] == 1 || across * bytes_each <= kDefaultBytes) return {};

  // One chunk is in memory while it is read in any case.
  const double most = std::max(bytes_each, kShareOfMemory * memory_limit());
  const double bytes = std::min(across * bytes_each + kSpareBytes, most);
  const double slots = std::min(kSlotsEach * bytes / bytes_each, kMostSlots);
  Hdf5Id access(H5Pcreate(H5P_DATASET_ACCESS));
  H5Pset_chunk_cache(*access, static_cast<std::size_t>(slots) | 1, static_cast<std::size_t>(bytes),
                     H5D_CHUNK_CACHE_W0_DEFAULT);
  return access;
}

bool can_open_files() {
  const int descriptor = ::open("/", O_PATH | O_CLOEXEC);
  if (descriptor < 0) return errno != EMFILE;
  close(descriptor);
  return true;
}

}  // namespace

hid_t Hdf5File::State::array(const std::string& name) {
  if (!arrays.contains(name)) {
    Hdf5Id opened = own(H5Dopen2(*file, name.c_str(), H5P_DEFAULT), name);
    const std::string cause = missing_source(*opened, path);
    demand(cause.empty(), "{}: /{} is a virtual data set, and {}", path, name, cause);
    arrays[name] = std::move(opened);
  }
  return *arrays[name];
}

hid_t Hdf5File::State::array_to_read(const std::string& name) {
  // One read unpacks each chunk once, and a cache would only double its memory.
  if (++reads[name] != 2) return array(name);
  if (const Hdf5Id access = roomy_access(array(name)); *access >= 0) {
    arrays.erase(name);
    arrays[name] = own(H5Dopen2(*file, name.c_str(), *access), name);
  }
  return array(name);
}

void Hdf5File::State::check_read(herr_t result, const std::string& name) {
  check(result, name);
  // HDF5 keeps each source open, and may take one that it cannot open for missing.
  demand(
      !is_virtual(array(name)) || can_open_files(),
      "{}: /{} is a virtual data set with more sources than may be open at once: raise ulimit -n",
      path, name);
}

}  // namespace shardfit::io
