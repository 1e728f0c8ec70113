#pragma once

#include <optional>

namespace shardfit::blas {

/// The threads that BLAS is set to use in this process. Empty for a vendor without such a setting.
std::optional<int> thread_count();
void set_thread_count(int count);

}  // namespace shardfit::blas
