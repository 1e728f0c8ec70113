#include "mpi/process_lock.hpp"

#include <pthread.h>

#include <array>
#include <mutex>

namespace shardfit {
namespace {

/// These are not recursive mutexes, since a child process could not unlock one that its parent
/// locked. Each thread counts for itself how often it holds them.
struct SharedLock {
  /// A thread passes this first. fork() keeps it shut, and so is not overtaken again and again.
  std::mutex entrance;
  std::mutex held;
  void (*wait_before_fork)() = nullptr;
};

constinit std::array<SharedLock, ProcessLock::kCount> process_locks;
thread_local std::array<int, ProcessLock::kCount> lock_depths{};

void take_process_locks() {
  for (SharedLock& lock : process_locks) {
    lock.entrance.lock();
    lock.held.lock();
    if (lock.wait_before_fork != nullptr) lock.wait_before_fork();
  }
}

void release_process_locks() {
  for (SharedLock& lock : process_locks) {
    lock.held.unlock();
    lock.entrance.unlock();
  }
}

[[maybe_unused]] const int kForkHandlers =
    pthread_atfork(take_process_locks, release_process_locks, release_process_locks);

}  // namespace

ProcessLock::ProcessLock(Name name) : name_(name) {
  if (lock_depths[name_]++ > 0) return;
  const std::scoped_lock entrance(process_locks[name_].entrance);
  process_locks[name_].held.lock();
}

ProcessLock::~ProcessLock() {
  if (--lock_depths[name_] == 0) process_locks[name_].held.unlock();
}

bool ProcessLock::before_fork(Name name, void (*wait)()) {
  process_locks[name].wait_before_fork = wait;
  return true;
}

}  // namespace shardfit
