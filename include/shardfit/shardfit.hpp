#pragma once

#include <string_view>

#include "shardfit/data.hpp"
#include "shardfit/error.hpp"
#include "shardfit/model.hpp"
#include "shardfit/options.hpp"
#include "shardfit/session.hpp"
#include "shardfit/summary.hpp"

namespace shardfit {

class DataSet;

struct Result {
  Model model{};  ///< Always finite: the best one found if the fit stopped short.
  Summary summary{};
};

/// Fits a model to the rows of all ranks, and returns it on every rank. It only reads the rows:
/// to standardize, it copies their values.
/// Throws InputError or RunError on all ranks; a numerical outcome is a Status. Any other
/// exception, such as std::bad_alloc, is one rank's own: under MPI, answer it with MPI_Abort.
SHARDFIT_API Result fit(const Session& session, const Data& data, const Problem& problem,
                        const Options& options = {});

/// The same, but it uses the data set up, and so needs no copy.
SHARDFIT_API Result fit(const Session& session, DataSet data, const Problem& problem,
                        const Options& options = {});

#ifndef SHARDFIT_NO_MPI
inline Result fit(MPI_Comm communicator, const Data& data, const Problem& problem,
                  const Options& options = {}) {
  return fit(Session(communicator), data, problem, options);
}
#endif

SHARDFIT_API std::string_view version();

}  // namespace shardfit
