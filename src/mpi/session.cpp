#include <cstdlib>

#include "messages/message.hpp"
#include "mpi/communicator.hpp"
#include "mpi/launcher.hpp"
#include "shardfit/launch.hpp"

namespace shardfit {

Session::Session() : Session(Callbacks()) {}
Session::Session(std::shared_ptr<Transport> transport) : transport_(std::move(transport)) {}

int Session::rank() const { return transport_->rank; }
int Session::size() const { return transport_->size; }
void Session::agree(const std::function<void()>& work) const { Communicator(*this).agree(work); }

bool Launch::has_launcher() { return find_launcher().present; }

#ifdef SHARDFIT_NO_MPI

// Each process would otherwise do the whole job, and all would write the same files.
Launch::Launch(int& /*argc*/, char**& /*argv*/) {
  const Launcher launcher = find_launcher();
  if (!launcher.present || launcher.processes == 1) return;
  throw refusal(
      "this build has no MPI and cannot run under a launcher: use `threads`, or the MPI build");
}

Launch::~Launch() = default;
bool Launch::all_ranks_failed() const { return true; }
void Launch::abort(int exit_code) { std::_Exit(exit_code); }

#endif

}  // namespace shardfit
