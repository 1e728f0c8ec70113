// Checks the global heaps that hold texts of varying length. The layout is that of "Global Heap"
// in the HDF5 File Format Specification.
#include <algorithm>
#include <cstring>
#include <fstream>
#include <unordered_map>

#include "io/hdf5/hdf5_state.hpp"
#include "io/hdf5/virtual_sources.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

constexpr const char* kReferenceTag = "shardfit: heap reference";

/// A conversion that changes nothing, from text of varying length to the tagged opaque type. It
/// yields each text as it is stored: its length, its heap's address and its index there.
herr_t keep_references(hid_t source, hid_t target, H5T_cdata_t* step, std::size_t /*count*/,
                       std::size_t /*stride*/, std::size_t /*background_stride*/, void* /*values*/,
                       void* /*background*/, hid_t /*transfer*/) {
  if (step->command != H5T_CONV_INIT) return 0;
  char* tag = H5Tget_tag(target);
  const bool ours = tag != nullptr && std::strcmp(tag, kReferenceTag) == 0;
  H5free_memory(tag);
  step->need_bkg = H5T_BKG_NO;
  return ours && H5Tget_size(source) == H5Tget_size(target) ? 0 : -1;
}

Hdf5Id reference_type(std::size_t bytes) {
  Hdf5Id type(H5Tcreate(H5T_OPAQUE, bytes));
  H5Tset_tag(*type, kReferenceTag);
  [[maybe_unused]] static const herr_t kRegistered = [&] {
    const Hdf5Id text(H5Tcopy(H5T_C_S1));
    H5Tset_size(*text, H5T_VARIABLE);
    return H5Tregister(H5T_PERS_SOFT, "shardfit", *text, *type, keep_references);
  }();
  return type;
}

std::uint64_t little_endian(std::string_view bytes) {
  std::uint64_t value = 0;
  for (std::size_t k = std::min(bytes.size(), sizeof(value)); k-- > 0;) {
    value = value << 8 | static_cast<unsigned char>(bytes[k]);
  }
  return value;
}

/// The heaps of the file that holds an object, read past HDF5.
class TextHeaps {
 public:
  explicit TextHeaps(hid_t object) {
    const Hdf5Id file(H5Iget_file_id(object));
    const Hdf5Id creation(H5Fget_create_plist(*file));
    H5Pget_sizes(*creation, &address_bytes_, &length_bytes_);
    H5Pget_userblock(*creation, &base_);
    path_.resize(std::max<ssize_t>(H5Fget_name(object, nullptr, 0), 0));
    H5Fget_name(object, path_.data(), path_.size() + 1);
    stream_.open(path_, std::ios::binary | std::ios::ate);
    if (stream_) file_bytes_ = static_cast<std::uint64_t>(stream_.tellg());
  }

  [[nodiscard]] bool is_readable() const { return file_bytes_ > base_; }
  [[nodiscard]] std::size_t reference_bytes() const { return 4 + address_bytes_ + 4; }

  void check(std::string_view reference) {
    const std::uint64_t length = little_endian(reference.substr(0, 4));
    const std::uint64_t address = little_endian(reference.substr(4, address_bytes_));
    const std::uint64_t index = little_endian(reference.substr(4 + address_bytes_));
    if (address == 0) return;  // The text is null.
    if (!heaps_.contains(address)) heaps_[address] = object_sizes(address);
    const Sizes& sizes = heaps_[address];
    if (length > 0 && (index >= sizes.size() || sizes[index] != length)) refuse(address);
  }

 private:
  /// By index.
  using Sizes = std::vector<std::uint64_t>;

  static std::uint64_t padded(std::uint64_t bytes) { return (bytes + 7) / 8 * 8; }

  [[noreturn]] void refuse(std::uint64_t address) const {
    throw refusal("{}: the file is damaged: the texts that it keeps at byte {} cannot be read",
                  path_, base_ + address);
  }

  std::string bytes_at(std::uint64_t address, std::uint64_t count) {
    const std::uint64_t end = file_bytes_ - base_;
    if (address > end || count > end - address) refuse(address);
    std::string bytes(count, '\0');
    stream_.seekg(static_cast<std::streamoff>(base_ + address));
    if (!stream_.read(bytes.data(), std::ssize(bytes))) refuse(address);
    return bytes;
  }

  // The heap, and each object in it, has a header of eight bytes and a size. An object's header
  // starts with its index. Index 0 is free space, whose size includes its header.
  Sizes object_sizes(std::uint64_t address) {
    const std::uint64_t header = padded(8 + length_bytes_);
    const auto size_in = [&](std::string_view bytes) {
      return little_endian(bytes.substr(8, length_bytes_));
    };
    const std::string start = bytes_at(address, header);
    if (!start.starts_with("GCOL") || size_in(start) < header) refuse(address);
    const std::string heap = bytes_at(address, size_in(start));

    Sizes sizes;
    for (std::uint64_t at = header; at + header <= heap.size();) {
      const std::string_view object = std::string_view(heap).substr(at);
      const std::uint64_t index = little_endian(object.substr(0, 2));
      const std::uint64_t size = size_in(object);
      if (index == 0) {
        if (size == 0 || size > heap.size()) refuse(address);
        at += size;
        continue;
      }
      if (size > object.size() - header) refuse(address);
      if (index >= sizes.size()) sizes.resize(index + 1);
      sizes[index] = size;
      at += header + padded(size);
    }
    return sizes;
  }

  std::string path_;
  std::ifstream stream_;
  std::uint64_t file_bytes_ = 0;
  hsize_t base_ = 0;  ///< Addresses count from here, the end of any user block.
  std::size_t address_bytes_ = 8;
  std::size_t length_bytes_ = 8;
  std::unordered_map<std::uint64_t, Sizes> heaps_;
};

}  // namespace

void check_text_heaps(hid_t object, std::size_t count, const ReadAs& read) {
  // The texts of a virtual array lie in other files.
  if (H5Iget_type(object) == H5I_DATASET && is_virtual(object)) return;
  TextHeaps heaps(object);
  if (!heaps.is_readable()) return;
  const std::size_t width = heaps.reference_bytes();
  std::string references(count * width, '\0');
  try {
    read(*reference_type(width), references.data());
  } catch (const InputError&) {
    return;  // If the cause lies in the file, reading the texts themselves reports it.
  }
  for (std::size_t k = 0; k < count; ++k) {
    heaps.check(std::string_view(references).substr(k * width, width));
  }
}

}  // namespace shardfit::io
