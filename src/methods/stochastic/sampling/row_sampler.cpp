#include "methods/stochastic/sampling/row_sampler.hpp"

#include <array>
#include <bit>

#include "data/random.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"

namespace shardfit {
namespace {

/// Keeps 24 bits, as a float does. The order of a sum, which depends on the storage and on the
/// number of ranks, then does not change which rows are drawn.
double coarsen(double value) {
  constexpr std::uint64_t kDropped = (std::uint64_t{1} << 29) - 1;
  return std::bit_cast<double>((std::bit_cast<std::uint64_t>(value) + kDropped / 2) & ~kDropped);
}

}  // namespace

RowSampler::RowSampler(const SolverContext& context, Sampling sampling, bool for_table)
    : objective_(context.objective),
      at_hand_(context),
      inner_(context.options.inner),
      sampling_(sampling),
      for_table_(for_table),
      equal_chances_(!objective_.communicator().any(!at_hand_.weights().empty()) &&
                     sampling != Sampling::importance && sampling != Sampling::curvature),
      pool_size_(inner_ == Inner::root ? objective_.total_rows() : at_hand_.count()) {
  if (inner_ == Inner::root) return;
  long double share = 0;
  for (Index i = 0; i < pool_size_; ++i) share += at_hand_.share(i);
  pool_share_ = static_cast<double>(share);
  inverse_pool_share_ = pool_share_ > 0 ? 1 / pool_share_ : 0;

  // Lent rows may be a sample of all.
  std::array totals{static_cast<double>(pool_size_), pool_share_};
  objective_.communicator().sum_in_place(totals);
  pool_fraction_ = static_cast<double>(pool_size_) / std::max(totals[0], 1.0);
  if (at_hand_.are_lent() && pool_share_ > 0) pool_share_ /= totals[1];
}

double RowSampler::pool_sum(double value) const {
  return inner_ == Inner::root ? objective_.communicator().sum(value) : value;
}

void RowSampler::follow(const Point& snapshot) {
  const LossTraits& loss = objective_.loss().traits();
  const bool by_curvature = sampling_ == Sampling::curvature;
  if (ready_ && (loss.quadratic || (!by_curvature && std::isfinite(loss.smoothness)))) return;
  if (!ready_) norms_ = squared_row_norms(objective_);
  ready_ = true;
  use_constants(norms_.cwiseProduct(by_curvature ? padded_curvatures(objective_, snapshot)
                                                 : curvature_bounds(objective_, snapshot)));
}

Vector RowSampler::masses(const Vector& constants) const {
  const std::span<const double> given = at_hand_.weights();
  const Vector weights = given.empty() ? Vector::Ones(constants.size()) : Vector(as_vector(given));
  if (sampling_ == Sampling::cyclic || sampling_ == Sampling::grouped)
    return Vector::Ones(constants.size());

  Vector result = weights;
  if (sampling_ != Sampling::uniform) result = (weights.array() > 0).select(constants, 0);
  if (sampling_ != Sampling::uniform) result.array() *= weights.array();
  double total = pool_sum(result.sum());
  if (!(total > 1e-290 && total < 1e300)) {
    result = weights;
    total = pool_sum(result.sum());
  }
  if (for_table_ && total > 0) {
    const double least = total / pool_sum(static_cast<double>((weights.array() > 0).count())) / 2;
    result = (weights.array() > 0).select(result.cwiseMax(least), 0);
  }
  for (double& mass : result) mass = coarsen(mass);
  return result;
}

void RowSampler::use_constants(const Vector& own_constants) {
  const Vector constants = at_hand_.from_owners(own_constants, 1);
  const Communicator& communicator = objective_.communicator();
  smoothness_ = 0;
  if (equal_chances_) {
    if (constants.size() > 0) smoothness_ = constants.maxCoeff();
  } else {
    weights_ = masses(constants);
    const double total = pool_sum(weights_.sum());
    if (inner_ == Inner::root) {
      const std::vector<double> all = communicator.gather_to_root(weights_);
      if (communicator.is_root()) table_.build(all);
    } else if (total > 0) {
      table_.build(as_span(weights_));
    }
    for (Index i = 0; i < weights_.size(); ++i) {
      if (weights_[i] == 0) continue;
      weights_[i] = at_hand_.share(i) * inverse_pool_share_ * (total / weights_[i]);
      if (weights_[i] > 0) smoothness_ = std::max(smoothness_, weights_[i] * constants[i]);
    }
  }
  if (inner_ == Inner::root) smoothness_ = communicator.max(smoothness_);
}

Index RowSampler::draw(std::uint64_t word) const {
  return equal_chances_ ? Random::to_index(word, pool_size_) : table_.draw(word);
}

}  // namespace shardfit
