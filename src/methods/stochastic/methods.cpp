#include "methods/stochastic/methods.hpp"

#include "messages/message.hpp"

namespace shardfit::methods {

std::vector<SettingInfo> settings() {
  return {
      {"step", "X", "step size: a number, or one like 0.3/L (default: from the data)"},
      {"epoch-length", "N", "rows drawn in an epoch: a number, or one like 2n (default: n or 2n)"},
      {"sampling", "KIND",
       say("uniform, importance or curvature (default: curvature with `inner local`, else the "
           "paper's)")},
      {"batch", "N", "rows a step of svrg, saga, sag, sgd, acc-svrg, the mbsvrp methods and dane"},
      {"snapshot", "KIND", "svrg, sgd: end an epoch on the last iterate (default) or the average"},
      {"schedule", "KIND", "sgd on a convex problem: a decaying (default) or constant step"},
      {"first-pass", "KIND", "sag: start with sag (default) or with a pass of averaged sgd"},
      {"sigma", "X", "the sd and sdi methods: 1 less the momentum (default: the paper's)"},
      {"convexity", "KIND",
       "svrg-sd, svrg-sdi, katyusha: the strong or the general case (default: strong with l2)"},
      {"decrease-steps", "N",
       "svrg-sd, saga-sd: steps an epoch with sufficient decrease (default: one in 1000)"},
      {"factor-rank", "N",
       "svrg-sd, saga-sd: rank of the factor of X (default: 99.5% of its energy)"},
      {"damping", "X", "the mbsvrp methods, dane: the proximal weight (default: from the data)"},
      {"inner-passes", "N", "dane: passes over the batch for each subproblem (default: 4)"},
      {"kappa", "X", "catalyst, acc-mbsvrp: the outer proximal weight (default: from the data)"},
      {"restart", "KIND", "agd: adaptive (default) drops the momentum when it opposes; or none"},
      {"memory", "N", "lbfgs: pairs of vectors kept (default: 10)"},
  };
}

}  // namespace shardfit::methods
