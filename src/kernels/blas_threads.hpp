#pragma once

#include <optional>

namespace shardfit::blas {

/// The threads that BLAS is set to use in this process. Empty for a vendor without such a setting.
std::optional<int> thread_count();
void set_thread_count(int count);

/// Lives around each call of BLAS, which may hold locks of its own, so that fork() can wait for it.
/// Close to a memory limit it also makes calls take turns, so that one work buffer serves them all.
class Call {
 public:
  Call();
  ~Call();
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
};

}  // namespace shardfit::blas
