#pragma once

#include "shardfit/session.hpp"

namespace shardfit {

/// For a main function that is to run with or without mpirun or srun. Under such a launcher it
/// starts MPI, and ends it when destroyed; otherwise it leaves MPI alone.
class SHARDFIT_API Launch {
 public:
  /// Throws an InputError if a launcher has started several processes that cannot be joined: it
  /// belongs to another MPI, or the build has none.
  Launch(int& argc, char**& argv);
  ~Launch();
  Launch(const Launch&) = delete;
  Launch& operator=(const Launch&) = delete;

  [[nodiscard]] static bool has_launcher();
  /// All the launcher's processes, or this one alone.
  [[nodiscard]] const Session& world() const { return world_; }

  /// For a rank that has caught an exception: whether all others do too within a few seconds.
  /// If not, they are waiting in a collective that this rank will never join, and it must abort.
  [[nodiscard]] bool all_ranks_failed() const;
  /// Ends all ranks.
  [[noreturn]] static void abort(int exit_code);

 private:
  Session world_;
};

}  // namespace shardfit
