#pragma once

#include "methods/base/solver.hpp"

/// The named methods for convex linear models. Each reads its own settings.
namespace shardfit::methods {

SolverFactory qsvrg, sag, iag, svrg_sd, saga_sd, svrg_sdi, saga_sdi, mbsvrp, mbsvrp_2, acc_mbsvrp;
SolverFactory dane, svrg, catalyst, lsvrg, saga, katyusha, sdca, sgd, acc_svrg, gd, agd, lbfgs;

}  // namespace shardfit::methods
