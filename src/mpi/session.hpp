#pragma once

#include <memory>

#include "mpi/communicator.hpp"

namespace shardfit {

/// MPI from initialization to finalization, for a program's main function.
class Session {
 public:
  Session(int& argc, char**& argv);
  ~Session();
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  [[nodiscard]] const Communicator& world() const { return *world_; }

  /// For a rank that has caught an exception: whether all others do too within a few seconds.
  /// If not, they are waiting in a collective that this rank will never join.
  [[nodiscard]] bool all_ranks_failed() const;

  [[noreturn]] static void abort(int exit_code);

 private:
  std::unique_ptr<Communicator> world_;
  std::unique_ptr<Communicator> failures_;
};

}  // namespace shardfit
