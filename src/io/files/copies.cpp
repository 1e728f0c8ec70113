#include "io/files/copies.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <map>
#include <set>

#include "data/digest.hpp"
#include "io/files/shared_texts.hpp"
#include "messages/message.hpp"
#include "shardfit/files.hpp"

namespace shardfit::io {
namespace {

constexpr std::int64_t kDigestBlockBytes = 1 << 20;
constexpr const char* kCopiesRule = "all ranks must find the same files";

std::uint64_t hash_of(std::string_view bytes) { return std::hash<std::string_view>()(bytes); }

std::string host_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

/// Equal for one file on all hosts that share it, and unequal for a copy. Empty for no file.
std::string file_stamp(const std::string& path) {
  struct stat facts {};
  if (stat(path.c_str(), &facts) != 0) return "";
  return fmt::format("{} {} {}.{} {}.{};", facts.st_ino, facts.st_size, facts.st_mtim.tv_sec,
                     facts.st_mtim.tv_nsec, facts.st_ctim.tv_sec, facts.st_ctim.tv_nsec);
}

/// The ranks that certainly see the same files: those of one host, unless their working folders or
/// mounts differ. They share the work, so that a file server is asked once a host.
struct Neighbours {
  int first = 0;
  std::int64_t count = 0;
  std::int64_t own_place = 0;
};

Neighbours find_neighbours(const Communicator& world, const std::vector<InputFile>& files) {
  std::set<std::string> named;
  for (const InputFile& file : files) named.insert(file.folder.empty() ? file.path : file.folder);
  std::string view = host_name();
  for (const std::string& path : named) view += " " + file_stamp(path);
  const std::uint64_t own = hash_of(view);
  const std::vector<std::uint64_t> views = world.all_gather(std::array{own});
  return {static_cast<int>(std::ranges::find(views, own) - views.begin()),
          std::ranges::count(views, own),
          std::count(views.begin(), views.begin() + world.rank(), own)};
}

/// Checks names and sizes, and returns a hash of the files' stamps.
std::uint64_t compare_listing(int rank, const std::vector<InputFile>& files,
                              const FolderListing& parts_of) {
  const std::string place = fmt::format("on rank {} (host {})", rank, host_name());
  std::string stamps;
  std::map<std::string, std::set<std::string>> folders;
  for (const InputFile& file : files) {
    std::error_code error;
    const auto size = static_cast<std::int64_t>(std::filesystem::file_size(file.path, error));
    demand(!error, "{}: {} {}: {}", file.name, error.message(), place, kCopiesRule);
    demand(size == file.size, "{}: has {} bytes on rank 0 but {} {}: {}", file.name, file.size,
           size, place, kCopiesRule);
    stamps += file_stamp(file.path);
    if (!file.folder.empty()) folders[file.folder].insert(file.path);
  }
  for (const auto& [folder, known] : folders) {
    for (const std::string& part : parts_of(folder)) {
      demand(known.contains(part), "{}: exists {} but not on rank 0: {}", part, place, kCopiesRule);
    }
  }
  return hash_of(stamps);
}

/// The digests of a file's pieces add up to that of the whole, however it was cut.
struct PieceDigest {
  std::int64_t first_neighbour;
  std::size_t file;
  std::uint64_t sum;
};

std::vector<PieceDigest> digest_own_share(const std::vector<InputFile>& files,
                                          const Neighbours& neighbours) {
  std::vector<std::int64_t> blocks;
  blocks.reserve(files.size());
  for (const InputFile& file : files) {
    blocks.push_back((file.size + kDigestBlockBytes - 1) / kDigestBlockBytes);
  }
  std::vector<PieceDigest> pieces;
  std::string bytes;
  for (const Slice& slice : slices_of(blocks, neighbours.own_place, neighbours.count)) {
    const InputFile& file = files[slice.file];
    std::ifstream stream(file.path, std::ios::binary);
    stream.seekg(slice.range.first * kDigestBlockBytes);
    std::uint64_t sum = 0;
    for (std::int64_t block = slice.range.first; block < slice.range.last; ++block) {
      bytes.resize(std::min(kDigestBlockBytes, file.size - block * kDigestBlockBytes));
      if (!stream.read(bytes.data(), std::ssize(bytes))) {
        throw refusal("{}: cannot be read on host {}: {}", file.name, host_name(),
                      std::strerror(errno));
      }
      sum += folded_product(hash_of(bytes), position_key(block));
    }
    pieces.push_back({neighbours.first, slice.file, sum});
  }
  return pieces;
}

void compare_contents(const Communicator& world, const std::vector<InputFile>& files,
                      const Neighbours& neighbours) {
  std::vector<PieceDigest> pieces;
  world.agree([&] { pieces = digest_own_share(files, neighbours); });
  std::map<std::pair<std::int64_t, std::size_t>, std::uint64_t> digests;
  for (const PieceDigest& piece : world.gather_to_root(pieces)) {
    digests[{piece.first_neighbour, piece.file}] += piece.sum;
  }
  world.agree([&] {
    for (const auto& [copy, digest] : digests) {
      const auto [rank, file] = copy;
      demand(digest == digests.at({0, file}),
             "{}: has other contents on rank {} than on rank 0: {}", files[file].name, rank,
             kCopiesRule);
    }
  });
}

}  // namespace

void check_copies(const Communicator& world, const std::vector<InputFile>& files,
                  const FolderListing& parts_of) {
  if (world.size() == 1 || files.empty()) return;
  const Neighbours neighbours = find_neighbours(world, files);
  if (neighbours.count == world.size()) return;
  std::vector<std::uint64_t> stamps;
  world.agree([&] {
    if (neighbours.own_place == 0) stamps = {compare_listing(world.rank(), files, parts_of)};
  });
  stamps = world.all_gather(stamps);
  if (std::ranges::count(stamps, stamps[0]) < std::ssize(stamps)) {
    compare_contents(world, files, neighbours);
  }
}

}  // namespace shardfit::io

namespace shardfit {

void check_same_files(const Session& session, const std::vector<std::string>& paths) {
  const Communicator world(session);
  std::vector<std::string> names;
  std::vector<std::int64_t> sizes;
  for (const std::string& path : paths) {
    std::error_code error;
    const auto size = static_cast<std::int64_t>(std::filesystem::file_size(path, error));
    if (error) continue;
    names.push_back(path);
    sizes.push_back(size);
  }
  io::broadcast_texts(world, names);
  world.broadcast_resized(sizes);
  std::vector<io::InputFile> files;
  for (std::size_t at = 0; at < names.size(); ++at) {
    files.push_back({.name = names[at], .path = names[at], .size = sizes[at]});
  }
  io::check_copies(world, files, {});
}

}  // namespace shardfit
