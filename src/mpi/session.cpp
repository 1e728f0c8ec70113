#include "mpi/session.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <thread>

namespace shardfit {
namespace {

bool started_by_launcher() {
  constexpr std::array kMarks{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"};
  return std::ranges::any_of(kMarks, [](const char* name) { return std::getenv(name) != nullptr; });
}

}  // namespace

Session::Session(int& argc, char**& argv) {
  if (!started_by_launcher()) {
    // A lone process needs no daemon and no network, and starts several times sooner without.
    // Under a launcher these choices are the site's.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
    // All of a user's lone processes would share one session folder, and the first to end would
    // remove it under one that is starting.
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  }
  MPI_Init(&argc, &argv);
  world_ = std::make_unique<Communicator>(MPI_COMM_WORLD);
  failures_ = std::make_unique<Communicator>(MPI_COMM_WORLD);
}

Session::~Session() {
  // One rank's non-zero exit kills the others, so none leaves before all output is written.
  world_->barrier();
  world_.reset();
  failures_.reset();
  MPI_Finalize();
}

bool Session::all_ranks_failed() const {
  using namespace std::chrono_literals;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(failures_->handle(), &request);
  const auto deadline = std::chrono::steady_clock::now() + 5s;
  while (std::chrono::steady_clock::now() < deadline) {
    int complete = 0;
    MPI_Test(&request, &complete, MPI_STATUS_IGNORE);
    if (complete != 0) return true;
    std::this_thread::sleep_for(1ms);
  }
  return false;
}

void Session::abort(int exit_code) {
  MPI_Abort(MPI_COMM_WORLD, exit_code);
  std::_Exit(exit_code);
}

}  // namespace shardfit
