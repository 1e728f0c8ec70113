#pragma once

#include "mpi/communicator.hpp"

namespace shardfit::test {

/// All ranks of the test program: its processes, or with --threads=N, so many threads.
const Communicator& world();

/// The same ranks. Under MPI their messages are split at this size, as they are past 1 GiB.
Session with_slabs_of(std::size_t bytes);

}  // namespace shardfit::test
