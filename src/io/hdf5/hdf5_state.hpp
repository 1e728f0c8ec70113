#pragma once

#include <hdf5.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "io/files/output_file.hpp"
#include "io/hdf5/hdf5.hpp"
#include "mpi/process_lock.hpp"

namespace shardfit::io {

/// Owns an HDF5 identifier of any kind.
class Hdf5Id {
 public:
  Hdf5Id() = default;
  explicit Hdf5Id(hid_t id) : id_(id) {}
  ~Hdf5Id() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  Hdf5Id(Hdf5Id&& other) noexcept : id_(other.release()) {}
  Hdf5Id& operator=(Hdf5Id&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }

  [[nodiscard]] hid_t operator*() const { return id_; }
  hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

 private:
  hid_t id_ = H5I_INVALID_HID;
};

/// Held around all calls of HDF5, which is not thread-safe. It also keeps HDF5 from printing its
/// error stack, and then gives a calling program its own setting back.
class Hdf5Lock {
 public:
  Hdf5Lock();
  ~Hdf5Lock();

  /// What follows under the lock may rightly take long: see current_hdf5_step.
  static void expect_long_step();

 private:
  ProcessLock lock_{ProcessLock::kHdf5};
  H5E_auto2_t printer_ = nullptr;
  void* argument_ = nullptr;
};

/// The cause of HDF5's last error, in a user's words.
std::string hdf5_cause();

/// Settings for opening a file without a lock, where this HDF5 allows that.
Hdf5Id lockless_access();

/// What the source files of Hdf5File share.
struct Hdf5File::State {
  ~State();

  std::string path;
  std::optional<OutputFile> output;
  int written_descriptor = -1;  ///< HDF5's own, while the file is open for writing.
  std::int64_t reserved_bytes = 0;
  Hdf5Id file;
  std::map<std::string, Hdf5Id> arrays;  ///< Kept open, so that their chunks stay cached.
  std::map<std::string, int> reads;      ///< Of each array, so far.

  /// Passes on the result of an HDF5 call about `object`, or throws its error.
  template <class Result>
  Result check(Result result, const std::string& object) const {  // NOLINT(modernize-use-nodiscard)
    if (result < 0) fail(object);
    return result;
  }
  [[nodiscard]] Hdf5Id own(hid_t id, const std::string& object) const {
    return Hdf5Id(check(id, object));
  }
  [[noreturn]] void fail(const std::string& object) const;

  hid_t array(const std::string& name);
  /// The same before a read. An array that is read in pieces gets a cache that suits its chunks.
  hid_t array_to_read(const std::string& name);
  /// Passes on the result of reading an array.
  void check_read(herr_t result, const std::string& name);
  void create_array(const std::string& name, hid_t type, const std::vector<std::int64_t>& shape,
                    std::int64_t expected_rows);
  /// Claims disk space before HDF5 needs it, where the file system can: HDF5 recovers badly from a
  /// failed write.
  void reserve(std::size_t bytes);
  void set_attribute(const std::string& object, const std::string& name, hid_t type, hid_t space,
                     const void* value);
};

/// The type of UTF-8 text of a fixed length. Text of varying length would have no checksum.
Hdf5Id fixed_text_type(std::size_t bytes);

/// Reads the selected elements of an array or an attribute into memory, as the given type.
using ReadAs = std::function<void(hid_t type, void* memory)>;

/// Reads `count` texts of `object`, stored as `type`, of fixed or varying length.
std::vector<std::string> read_hdf5_texts(hid_t object, hid_t type, std::size_t count,
                                         const ReadAs& read);

/// Texts of varying length lie in global heaps, which have no checksum. On a damaged one HDF5 can
/// loop for ever or overrun a buffer, so this reads the heaps first, and throws an InputError.
void check_text_heaps(hid_t object, std::size_t count, const ReadAs& read);

}  // namespace shardfit::io
