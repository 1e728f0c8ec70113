#pragma once

namespace shardfit {

/// Holds one of the locks that the whole process shares. A thread may take it again while it holds
/// it. fork() waits for them all, so that a child never inherits one from a thread that it lacks.
/// There must be no other process-wide lock, not even the guard of a static local variable, unless
/// it is only ever taken under one of these.
class ProcessLock {
 public:
  /// A thread that holds one may take only those after it.
  enum Name { kHdf5, kSharedTables, kTemporaryFiles, kBlas, kCount };

  explicit ProcessLock(Name name);
  ~ProcessLock();
  ProcessLock(const ProcessLock&) = delete;
  ProcessLock& operator=(const ProcessLock&) = delete;

  /// For work that begins under a lock and goes on without it: fork() calls `wait` once it holds
  /// that lock. Returns true, so that it can initialize a constant.
  static bool before_fork(Name name, void (*wait)());

 private:
  Name name_;
};

/// The result of make(), which runs once in the process. Each lambda has a result of its own.
template <class Make>
const auto& made_once(Make make) {
  thread_local const decltype(make())* seen = nullptr;
  if (seen == nullptr) {
    const ProcessLock lock(ProcessLock::kSharedTables);
    static const auto kValue = make();
    seen = &kValue;
  }
  return *seen;
}

}  // namespace shardfit
