#pragma once

#include "methods/finite_sum/sum_method.hpp"

/// The methods that step along one minibatch's gradient g.
namespace shardfit {

/// x -= step g
std::unique_ptr<SumMethod> make_minibatch_sgd(const SumContext& context);
/// Polyak's heavy ball: v = momentum v + g; x -= step v
std::unique_ptr<SumMethod> make_heavy_ball(const SumContext& context);
/// Kingma and Ba's Adam.
std::unique_ptr<SumMethod> make_adam(const SumContext& context);

}  // namespace shardfit
