#pragma once

#include "mpi/communicator.hpp"

namespace shardfit::test {

/// All ranks of the test program.
const Communicator& world();

}  // namespace shardfit::test
