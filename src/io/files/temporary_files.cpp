#include "io/files/temporary_files.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <atomic>

#include "mpi/process_lock.hpp"
#include "shardfit/files.hpp"

namespace shardfit {
namespace {

/// A signal handler may take no lock, so it walks a list whose entries are reused and never freed.
struct TemporaryEntry {
  enum class Use { vacant, noted, removed };
  std::atomic<Use> use = Use::vacant;
  std::string path;  ///< Changes only while the entry is vacant.
  TemporaryEntry* next = nullptr;

  bool leave_noted(Use later) {
    Use noted = Use::noted;
    return use.compare_exchange_strong(noted, later);
  }
};

std::atomic<TemporaryEntry*> first_temporary = nullptr;

/// A file, or a folder of files, by calls that a signal handler may make.
void remove_without_allocating(const char* path) {
  if (unlink(path) == 0) return;
  const int folder = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  if (folder < 0) return;
  alignas(dirent64) std::array<char, 4096> names;
  for (ssize_t size = 0; (size = getdents64(folder, names.data(), names.size())) > 0;) {
    for (ssize_t at = 0; at < size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(names.data() + at);
      unlinkat(folder, entry->d_name, 0);
      at += entry->d_reclen;
    }
  }
  close(folder);
  rmdir(path);
}

}  // namespace

void io::note_temporary_file(const std::string& path) {
  const ProcessLock lock(ProcessLock::kTemporaryFiles);
  TemporaryEntry* entry = first_temporary;
  while (entry != nullptr && entry->use != TemporaryEntry::Use::vacant) entry = entry->next;
  if (entry == nullptr) {
    entry = new TemporaryEntry;
    entry->next = first_temporary;
    first_temporary = entry;
  }
  entry->path = path;
  entry->use = TemporaryEntry::Use::noted;
}

void io::forget_temporary_file(const std::string& path) {
  const ProcessLock lock(ProcessLock::kTemporaryFiles);
  for (TemporaryEntry* entry = first_temporary; entry != nullptr; entry = entry->next) {
    if (entry->path == path) entry->leave_noted(TemporaryEntry::Use::vacant);
  }
}

void remove_temporary_files() {
  for (TemporaryEntry* entry = first_temporary; entry != nullptr; entry = entry->next) {
    if (!entry->leave_noted(TemporaryEntry::Use::removed)) continue;
    remove_without_allocating(entry->path.c_str());
  }
}

}  // namespace shardfit
