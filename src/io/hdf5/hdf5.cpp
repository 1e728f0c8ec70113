#include "io/hdf5/hdf5.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>

#include "io/files/limits.hpp"
#include "io/hdf5/hdf5_state.hpp"
#include "messages/message.hpp"
#include "shardfit/files.hpp"

namespace shardfit::io {
namespace {

/// Room for the metadata that one operation can add.
constexpr std::int64_t kMetadataBytes = 32 << 10;

/// These change only under an Hdf5Lock.
std::atomic<std::uint64_t> hdf5_step = 0;
std::uint64_t hdf5_steps_begun = 0;
int hdf5_depth = 0;

/// Returns 0 or an errno value.
int claim_disk(int descriptor, std::int64_t first, std::int64_t last) {
  while (fallocate(descriptor, 0, first, last - first) != 0) {
    if (errno == EOPNOTSUPP) return ftruncate(descriptor, last) == 0 ? 0 : errno;
    if (errno != EINTR) return errno;
  }
  return 0;
}

void swap_for_memory(int descriptor) {
  const int sink = memfd_create("shardfit", MFD_CLOEXEC);
  if (sink < 0) return;
  dup2(sink, descriptor);
  close(sink);
}

/// HDF5's descriptors of the files that are being written. Hdf5Lock guards them.
std::vector<int> written_descriptors;

/// When a child process ends, HDF5 flushes all open files, which would damage those of its parent.
[[maybe_unused]] const int kChildLeavesFilesAlone = pthread_atfork(nullptr, nullptr, [] {
  for (const int descriptor : written_descriptors) swap_for_memory(descriptor);
});

/// HDF5 writes on closing a file, and if that fails it crashes when the process ends. So a file
/// that is given up, perhaps for lack of space, is first swapped for one in memory.
void divert_writes(hid_t file, int descriptor) {
  swap_for_memory(descriptor);
  // After a failed flush the next one reports a failure too, but puts the cache in order.
  H5Fflush(file, H5F_SCOPE_LOCAL);
}

}  // namespace

std::string hdf5_cause() {
  std::string cause;
  const H5E_walk2_t collect = [](unsigned /*depth*/, const H5E_error2_t* entry, void* text) {
    auto& found = *static_cast<std::string*>(text);
    const std::string_view description = entry->desc == nullptr ? "" : entry->desc;
    if (found.empty() || description.starts_with("required filter")) found = description;
    return herr_t{0};
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, collect, &cause);
  const auto mentions = [&](const char* word) { return cause.find(word) != std::string::npos; };
  if (mentions("checksum")) return "the file is damaged: a checksum does not match";
  if (mentions("filter returned failure")) {  // HDF5 2 does not say which.
    return "the file is damaged: a checksum does not match, or a chunk cannot be unpacked";
  }
  if (mentions("truncated file")) return "the file is cut off";
  if (mentions("signature not found")) return "not an HDF5 file";
  if (mentions("required filter")) return cause + ": save the array with gzip or no compression";
  if (mentions("version")) {
    return fmt::format(
        "{}: it is damaged, or in a format newer than this build's HDF5 {}.{}. Save it in the "
        "format of 1.10, as with h5py's libver='v110' or with h5repack",
        cause, H5_VERS_MAJOR, H5_VERS_MINOR);
  }
  constexpr std::string_view kSystemMessage = "error message = '";
  if (const auto at = cause.find(kSystemMessage); at != std::string::npos) {
    cause.erase(0, at + kSystemMessage.size());
    return cause.substr(0, cause.find('\''));
  }
  return cause;
}

Hdf5Id lockless_access() {
  Hdf5Id access(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
  H5Pset_file_locking(*access, false, true);
#endif
  return access;
}

Hdf5Lock::Hdf5Lock() {
  hdf5_step = ++hdf5_steps_begun;
  ++hdf5_depth;
  H5Eget_auto2(H5E_DEFAULT, &printer_, &argument_);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Hdf5Lock::~Hdf5Lock() {
  H5Eset_auto2(H5E_DEFAULT, printer_, argument_);
  if (--hdf5_depth == 0) hdf5_step = 0;
}

void Hdf5Lock::expect_long_step() { hdf5_step = 0; }

Hdf5File::State::~State() {
  const Hdf5Lock lock;
  if (written_descriptor >= 0) divert_writes(*file, written_descriptor);
  std::erase(written_descriptors, written_descriptor);
  arrays.clear();
  file = {};
}

void Hdf5File::State::fail(const std::string& object) const {
  const bool lacked_memory = errno == ENOMEM;
  const std::string cause = hdf5_cause();
  // Damage can make HDF5 leak, which it would report at length when the process ends.
  [[maybe_unused]] static const int kSilentAtExit =
      std::atexit([] { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); });
  // Damage too can make HDF5 ask for more than there is, so little room must be left as well.
  constexpr double kLittleRoom = 64e6;
  if ((lacked_memory || cause.find("alloc") != std::string::npos) &&
      mappable_bytes() < kLittleRoom) {
    throw std::bad_alloc();
  }
  if (output) throw RunError(fmt::format("{}: cannot be written: {}", path, cause));
  if (object.empty()) throw refusal("{}: {}", path, cause);
  throw refusal("{}: cannot read '{}': {}", path, object, cause);
}

void Hdf5File::State::reserve(std::size_t bytes) {
  if (!output) throw RunError(path + ": is not open for writing");
  hsize_t used = 0;
  if (*file >= 0) check(H5Fget_filesize(*file, &used), "");
  const auto needed = static_cast<std::int64_t>(used + bytes + bytes / 64) + kMetadataBytes;
  if (needed <= reserved_bytes) return;
  if (const int error = claim_disk(output->descriptor(), reserved_bytes, needed)) {
    output->fail(error);
  }
  reserved_bytes = needed;
}

Hdf5File::Hdf5File(const std::string& path) : state_(std::make_unique<State>()) {
  state_->path = path;
}
Hdf5File::~Hdf5File() = default;
Hdf5File::Hdf5File(Hdf5File&&) noexcept = default;
Hdf5File& Hdf5File::operator=(Hdf5File&&) noexcept = default;

Hdf5File Hdf5File::open(const std::string& path) {
  const Hdf5Lock lock;
  Hdf5File result(path);
  if (access(path.c_str(), R_OK) != 0) result.refuse(std::strerror(errno));
  if (!std::filesystem::is_regular_file(path)) result.refuse("not an HDF5 file");
  State& state = *result.state_;
  state.file = state.own(H5Fopen(path.c_str(), H5F_ACC_RDONLY, *lockless_access()), "");
  if (!result.own_kind().empty()) {
    const std::int64_t version = result.integer_attribute("format_version");
    if (version > kFormatVersion) {
      result.refuse(
          fmt::format("its format_version is {} and this shardfit reads up to {}: use a newer one",
                      version, kFormatVersion));
    }
  }
  return result;
}

Hdf5File Hdf5File::create(const std::string& path, const std::string& kind, std::int64_t version) {
  const Hdf5Lock lock;
  Hdf5File result(path);
  State& state = *result.state_;
  const std::string& temporary = state.output.emplace(path).temporary_path();
  const Hdf5Id access = lockless_access();
  H5Pset_fapl_sec2(*access);
  // The oldest layout in which every piece of metadata has a checksum.
  H5Pset_libver_bounds(*access, H5F_LIBVER_V110, H5F_LIBVER_V110);
  // No chunk waits in a cache, so the file's size is always known.
  H5Pset_cache(*access, 0, 0, 0, 1);
  const Hdf5Id creation(H5Pcreate(H5P_FILE_CREATE));
  H5Pset_obj_track_times(*creation, false);

  state.reserve(0);
  state.file = state.own(H5Fcreate(temporary.c_str(), H5F_ACC_TRUNC, *creation, *access), "");
  state.reserved_bytes = 0;  // Creating truncates.
  void* descriptor = nullptr;
  state.check(H5Fget_vfd_handle(*state.file, H5P_DEFAULT, &descriptor), "");
  state.written_descriptor = written_descriptors.emplace_back(*static_cast<int*>(descriptor));
  result.set_attribute("format_version", version);
  result.set_attribute("kind", kind);
  return result;
}

void Hdf5File::commit() {
  State& state = *state_;
  if (!state.output) throw RunError(state.path + ": is not open for writing");
  hsize_t used = 0;
  {
    const Hdf5Lock lock;
    state.check(H5Fflush(*state.file, H5F_SCOPE_LOCAL), "");
    // NFS tells of a full quota only now, and would otherwise tell HDF5 as it closes the file.
    if (fsync(state.output->descriptor()) != 0 && errno != EINVAL) state.output->fail(errno);
    state.arrays.clear();
    state.check(H5Fget_filesize(*state.file, &used), "");
    std::erase(written_descriptors, std::exchange(state.written_descriptor, -1));
    state.check(H5Fclose(state.file.release()), "");
  }
  const int descriptor = state.output->descriptor();
  const auto end = static_cast<off_t>(used);
  if (lseek(descriptor, 0, SEEK_END) > end && ftruncate(descriptor, end) != 0) {
    state.output->fail(errno);
  }
  state.output->commit();
}

const std::string& Hdf5File::path() const { return state_->path; }

std::string Hdf5File::own_kind() const {
  if (!has_attribute("format_version") || !has_attribute("kind")) return "";
  const Hdf5Lock lock;
  const Hdf5Id attribute = state_->own(H5Aopen(*state_->file, "kind", H5P_DEFAULT), "kind");
  if (H5Tget_class(*Hdf5Id(H5Aget_type(*attribute))) != H5T_STRING) return "";
  const std::string kind = text_attribute("kind");
  return kind == "data" || kind == "model" || kind == "checkpoint" ? kind : "";
}

void Hdf5File::refuse(const std::string& cause) const {
  throw refusal("{}: {}", state_->path, cause);
}

bool Hdf5File::has(const std::string& name) const {
  const Hdf5Lock lock;
  const std::size_t slash = name.rfind('/');
  if (slash != std::string::npos && slash > 0 && !is_group(name.substr(0, slash))) return false;
  return state_->check(H5Lexists(*state_->file, name.c_str(), H5P_DEFAULT), name) > 0;
}

bool Hdf5File::is_group(const std::string& name) const {
  const Hdf5Lock lock;
  if (!has(name)) return false;
  const Hdf5Id object = state_->own(H5Oopen(*state_->file, name.c_str(), H5P_DEFAULT), name);
  return H5Iget_type(*object) == H5I_GROUP;
}

Hdf5Id fixed_text_type(std::size_t bytes) {
  Hdf5Id type(H5Tcopy(H5T_C_S1));
  H5Tset_size(*type, std::max<std::size_t>(bytes, 1));
  H5Tset_strpad(*type, H5T_STR_NULLPAD);
  H5Tset_cset(*type, H5T_CSET_UTF8);
  return type;
}

std::vector<std::string> read_hdf5_texts(hid_t object, hid_t type, std::size_t count,
                                         const ReadAs& read) {
  std::vector<std::string> texts;
  const std::size_t width = H5Tget_size(type);
  check_memory(static_cast<double>(count) * static_cast<double>(width), "text in an HDF5 file");
  if (count == 0) return texts;
  if (H5Tis_variable_str(type) > 0) {
    check_text_heaps(object, count, read);
    std::vector<char*> pointers(count);
    read(type, pointers.data());
    for (char* pointer : pointers) {
      texts.emplace_back(pointer == nullptr ? "" : pointer);
      H5free_memory(pointer);
    }
    return texts;
  }
  std::string block(count * width, '\0');
  read(type, block.data());
  for (std::size_t index = 0; index < count; ++index) {
    const char* text = block.data() + index * width;
    texts.emplace_back(text, strnlen(text, width));
  }
  return texts;
}

}  // namespace shardfit::io

std::uint64_t shardfit::current_hdf5_step() { return io::hdf5_step; }
