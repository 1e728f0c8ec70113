#pragma once

namespace shardfit::cli {

/// Puts the first gigabyte of the process's heap on huge pages and keeps freed memory for reuse,
/// so that a solver's work vectors cost few page faults. The library leaves the allocator alone.
void prepare_heap();

}  // namespace shardfit::cli
