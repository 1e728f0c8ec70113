#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>

#include "messages/message.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/launch.hpp"

namespace shardfit {

Session::Session() : Session(Callbacks()) {}
Session::Session(std::shared_ptr<Transport> transport) : transport_(std::move(transport)) {}

int Session::rank() const { return transport_->rank; }
int Session::size() const { return transport_->size; }
void Session::agree(const std::function<void()>& work) const { Communicator(*this).agree(work); }

bool Launch::has_launcher() {
  constexpr std::array kMarks{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK",   "PMI_RANK",    "PMI_ID",
                              "SLURM_STEP_ID",        "ALPS_APP_PE", "PALS_RANKID", "MPIRUN_RANK"};
  return std::ranges::any_of(kMarks, [](const char* name) { return std::getenv(name) != nullptr; });
}

#ifdef SHARDFIT_NO_MPI

// Each process would otherwise do the whole job, and all would write the same files.
Launch::Launch(int& /*argc*/, char**& /*argv*/) {
  if (!has_launcher()) return;
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}) {
    const char* processes = std::getenv(name);
    if (processes == nullptr) continue;
    if (std::string_view(processes) == "1") return;
    break;
  }
  throw refusal(
      "this build has no MPI and cannot run under a launcher: use `threads`, or the MPI build");
}

Launch::~Launch() = default;
bool Launch::all_ranks_failed() const { return true; }
void Launch::abort(int exit_code) { std::_Exit(exit_code); }

#endif

}  // namespace shardfit
