#include "io/files/temporary_files.hpp"

#include <unistd.h>

#include <atomic>
#include <mutex>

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
std::mutex temporaries_mutex;

}  // namespace

void io::note_temporary_file(const std::string& path) {
  const std::scoped_lock lock(temporaries_mutex);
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
  const std::scoped_lock lock(temporaries_mutex);
  for (TemporaryEntry* entry = first_temporary; entry != nullptr; entry = entry->next) {
    if (entry->path == path) entry->leave_noted(TemporaryEntry::Use::vacant);
  }
}

void remove_temporary_files() {
  for (TemporaryEntry* entry = first_temporary; entry != nullptr; entry = entry->next) {
    if (entry->leave_noted(TemporaryEntry::Use::removed)) unlink(entry->path.c_str());
  }
}

}  // namespace shardfit
