#include "io/hdf5/virtual_sources.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <optional>
#include <sstream>
#include <vector>

#include "io/hdf5/hdf5_state.hpp"

namespace shardfit::io {
namespace {

/// Calls get(buffer, size), as HDF5's functions that give a name want it.
template <class Get>
std::string hdf5_name(Get get) {
  std::string name(std::max<ssize_t>(get(nullptr, 0), 0), '\0');
  get(name.data(), name.size() + 1);
  return name;
}

/// A stored name doubles its percent signs. With %b it is a pattern instead, for sources that are
/// counted until one is absent; that gives nothing.
std::optional<std::string> literal_name(const std::string& stored) {
  std::string name;
  for (std::size_t at = 0; at < stored.size(); ++at) {
    if (stored[at] == '%' && stored[++at] == 'b') return std::nullopt;
    name += stored[at];
  }
  return name;
}

/// Where HDF5 looks for a source file, in its order.
std::vector<std::filesystem::path> source_places(hid_t array, const std::filesystem::path& own,
                                                 std::filesystem::path name) {
  if (name == ".") return {own};
  std::vector<std::filesystem::path> places;
  if (name.is_absolute()) {
    places.push_back(name);
    name = name.filename();
  }
  const char* listed = std::getenv("HDF5_VDS_PREFIX");
  std::istringstream prefixes(listed == nullptr ? "" : listed);
  for (std::string prefix; std::getline(prefixes, prefix, ':');) places.push_back(prefix / name);
  const Hdf5Id access(H5Dget_access_plist(array));
  const std::string expanded = hdf5_name(
      [&](char* text, std::size_t size) { return H5Pget_virtual_prefix(*access, text, size); });
  if (!expanded.empty()) places.push_back(expanded / name);
  std::error_code ignored;
  places.insert(places.end(), {own.parent_path() / name, name,
                               std::filesystem::canonical(own, ignored).parent_path() / name});
  return places;
}

/// Whether `source` holds all that a mapping takes from it. One without an end takes what there is.
bool covers_mapping(hid_t source, hid_t creation, std::size_t mapping) {
  const Hdf5Id held(H5Dget_space(source));
  const Hdf5Id filled(H5Pget_virtual_vspace(creation, mapping));
  const Hdf5Id taken(H5Pget_virtual_srcspace(creation, mapping));
  const hssize_t count = H5Sget_select_npoints(*filled);
  if (count <= 0) return true;
  if (H5Sget_select_type(*taken) == H5S_SEL_ALL) {
    return H5Sget_simple_extent_npoints(*held) == count;
  }
  std::array<hsize_t, H5S_MAX_RANK> extents{};
  std::array<hsize_t, H5S_MAX_RANK> first{};
  std::array<hsize_t, H5S_MAX_RANK> last{};
  const int axes = H5Sget_simple_extent_dims(*held, extents.data(), nullptr);
  H5Sget_select_bounds(*taken, first.data(), last.data());
  return axes == H5Sget_simple_extent_ndims(*taken) &&
         std::equal(last.begin(), last.begin() + axes, extents.begin(), std::less());
}

// NOLINTNEXTLINE(misc-no-recursion): a source may be virtual too.
std::string missing_source_below(hid_t array, const std::string& path, int depth) {
  constexpr int kMostDepth = 16;
  if (!is_virtual(array)) return "";
  if (depth > kMostDepth) return "its sources refer to each other in a circle";
  const Hdf5Id creation(H5Dget_create_plist(array));
  std::size_t mappings = 0;
  H5Pget_virtual_count(*creation, &mappings);
  for (std::size_t mapping = 0; mapping < mappings; ++mapping) {
    const auto name_from = [&](auto get) {
      return literal_name(hdf5_name(
          [&](char* text, std::size_t size) { return get(*creation, mapping, text, size); }));
    };
    const std::optional<std::string> file_name = name_from(H5Pget_virtual_filename);
    const std::optional<std::string> name = name_from(H5Pget_virtual_dsetname);
    if (!file_name || !name) continue;

    const std::vector<std::filesystem::path> places = source_places(array, path, *file_name);
    const auto place = std::ranges::find_if(places, [](const std::filesystem::path& candidate) {
      std::error_code ignored;
      return std::filesystem::exists(candidate, ignored);
    });
    if (place == places.end()) return fmt::format("its source {} is missing", *file_name);
    const std::string found = *place;
    const Hdf5Id file(H5Fopen(found.c_str(), H5F_ACC_RDONLY, *lockless_access()));
    if (*file < 0) return fmt::format("its source {} cannot be read: {}", found, hdf5_cause());
    const Hdf5Id source(H5Dopen2(*file, name->c_str(), H5P_DEFAULT));
    if (*source < 0) return fmt::format("its source {} has no array '{}'", found, *name);
    if (!covers_mapping(*source, *creation, mapping)) {
      return fmt::format("in its source {}, '{}' is not of the size that is mapped", found, *name);
    }
    std::string cause = missing_source_below(*source, found, depth + 1);
    if (!cause.empty()) return cause;
  }
  return "";
}

}  // namespace

bool is_virtual(hid_t array) {
  return H5Pget_layout(*Hdf5Id(H5Dget_create_plist(array))) == H5D_VIRTUAL;
}

std::string missing_source(hid_t array, const std::string& path) {
  return missing_source_below(array, path, 0);
}

}  // namespace shardfit::io
