#pragma once

#include <mpi.h>

#include <string_view>

#include "shardfit/data.hpp"
#include "shardfit/error.hpp"
#include "shardfit/model.hpp"
#include "shardfit/options.hpp"
#include "shardfit/summary.hpp"

namespace shardfit {

struct Result {
  Model model{};  ///< Always finite: the best one found if the fit stopped short.
  Summary summary{};
};

/// Fits a model to the rows of all ranks of `communicator`, and returns it on every rank.
/// Collective. Throws InputError or RunError on all ranks; a numerical outcome is a Status.
/// Any other exception, such as std::bad_alloc, is one rank's own: answer it with MPI_Abort.
Result fit(MPI_Comm communicator, const Data& data, const Problem& problem,
           const Options& options = {});

std::string_view version();

}  // namespace shardfit
