#include "methods/stochastic/inner/catalyst.hpp"

namespace shardfit {

Catalyst::Catalyst(const SolverContext& context)
    : objective_(context.objective), given_kappa_(context.settings.positive("kappa")) {}

Pull Catalyst::pull(const Epoch& epoch, double kappa) {
  const Point& point = epoch.snapshot;
  const double mu = range_of_l2(objective_.penalty()).least;
  Pull pull{given_kappa_.value_or(std::max(kappa, 0.0)), point.w};
  const double q = mu > 0 ? mu / (mu + pull.weight) : 0;
  if (epoch.fresh || point.value > previous_value_) {
    alpha_ = mu > 0 ? std::sqrt(q) : 1;
  } else {
    // alpha_r^2 = (1 - alpha_r) alpha_{r-1}^2 + q alpha_r
    const double square = alpha_ * alpha_;
    const double alpha = (q - square + std::sqrt((q - square) * (q - square) + 4 * square)) / 2;
    pull.centre += alpha_ * (1 - alpha_) / (square + alpha) * (point.w - previous_);
    alpha_ = alpha;
  }
  previous_ = point.w;
  previous_value_ = point.value;
  return pull;
}

void Catalyst::carried_state(Archive& archive) {
  archive.vector("catalyst_previous", previous_, Placement::root);
  archive.scalar("catalyst_value", previous_value_, Placement::root);
  archive.scalar("catalyst_alpha", alpha_, Placement::root);
}

}  // namespace shardfit
