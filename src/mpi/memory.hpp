#pragma once

#include <new>
#include <string>

/// How much memory a process can have, and what to say when that is too little.
namespace shardfit {

/// The least of the host's memory, the control group's limit and the resource limits.
double memory_limit();

/// Whether a resource limit, as set by `ulimit -v` or `ulimit -d`, can make an allocation fail.
bool memory_is_limited();

/// How many more bytes the resource limits let the process map. Infinite if there are none.
double mappable_bytes();

/// A std::bad_alloc that knows its size.
struct FailedAllocation : std::bad_alloc {
  explicit FailedAllocation(double size) : bytes(size) {}
  double bytes;
};

/// Notes roughly what this rank's present work needs, for the message if memory runs out.
void expect_memory(double bytes);

/// Allocates this thread's thread-local storage, and that for its exceptions. In a library that was
/// loaded at run time that happens on first use, where a failure ends the process.
void claim_thread_storage();

/// Such as "1.5 GB".
std::string format_bytes(double bytes);

}  // namespace shardfit
