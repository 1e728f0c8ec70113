#pragma once

#ifndef SHARDFIT_NO_MPI
#include <mpi.h>
#endif

#include <cstddef>
#include <functional>
#include <memory>
#include <span>

#include "shardfit/export.hpp"

namespace shardfit {

class Transport;

/// A caller's own way of joining ranks. They are called on the thread that calls the library.
struct Callbacks {
  int rank = 0;
  int size = 1;
  /// Messages between two ranks keep their order. `send` may wait for the receiver, whose buffer
  /// has the message's length: from 1 byte to 1 GiB.
  std::function<void(std::span<const std::byte> bytes, int destination)> send{};
  std::function<void(std::span<std::byte> bytes, int source)> receive{};
  /// Optional, for speed: replaces the values by their sums over all ranks, with the same bits on
  /// each.
  std::function<void(std::span<double> values)> sum{};
};

/// One rank's place among those that share a job. A function that takes a session is collective:
/// all its ranks call it, in the same order, and one call at a time.
class SHARDFIT_API Session {
 public:
  /// The caller alone. It needs no MPI_Init, and any number of threads may use it at once.
  Session();
  explicit Session(Callbacks callbacks);
#ifndef SHARDFIT_NO_MPI
  /// Collective, after MPI_Init. The session works on a duplicate of the communicator.
  explicit Session(MPI_Comm communicator);
#endif

  [[nodiscard]] int rank() const;
  [[nodiscard]] int size() const;
  [[nodiscard]] bool is_root() const { return rank() == 0; }

  /// Runs `work`, which must make no collective call. If it throws on any rank, every rank throws
  /// the lowest such rank's error: an InputError as it is, anything else as a RunError.
  void agree(const std::function<void()>& work) const;

 private:
  friend class Communicator;
  explicit Session(std::shared_ptr<Transport> transport);

  std::shared_ptr<Transport> transport_;
};

/// Runs `work` as `count` ranks, each on a thread; rank 0 has the calling thread. An exception on
/// one ends the others at their next collective call, and is thrown here once all have ended.
SHARDFIT_API void run_on_threads(int count, const std::function<void(const Session&)>& work);

/// The cores that this process may run on, within its control group's quota.
SHARDFIT_API int available_cores();

}  // namespace shardfit
