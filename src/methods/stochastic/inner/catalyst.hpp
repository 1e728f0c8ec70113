#pragma once

#include <optional>

#include "methods/stochastic/inner/method.hpp"

namespace shardfit {

/// The term weight/2 |w - centre|^2 that an epoch adds to F. The epoch starts at the centre.
struct Pull {
  double weight = 0;
  Vector centre;
};

/// The accelerated proximal point method of Lin, Mairal and Harchaoui (2015), around any method:
///
///   w_r ~ argmin F(w) + kappa/2 |w - z_{r-1}|^2,   z_r = w_r + beta_r (w_r - w_{r-1}).
///
/// One epoch stands for the minimization. A rise of F drops the momentum.
class Catalyst {
 public:
  /// Reads --kappa.
  explicit Catalyst(const SolverContext& context);

  /// This epoch's term, with `kappa` unless the user gave one. Call it once an epoch.
  Pull pull(const Epoch& epoch, double kappa);
  void carried_state(Archive& archive);

 private:
  const Objective& objective_;
  std::optional<double> given_kappa_;
  Vector previous_;
  double previous_value_ = 0;
  double alpha_ = 1;
};

}  // namespace shardfit
