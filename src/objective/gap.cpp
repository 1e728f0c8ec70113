// For dual values a_i with sum_i s_i a_i = 0 (needed only with an intercept), and with
// v = sum_i s_i a_i x_i for weights s_i that sum to 1, the duality gap is a sum of
// Fenchel-Young gaps:
//
//   sum_i s_i [loss(z_i) + loss*(a_i) - a_i z_i]  +  sum_j [R(w_j) + R*(-v_j) + v_j w_j]
//
// Every term is nonnegative, so a small gap keeps its digits. The a_i start as the derivatives.
#include "objective/gap.hpp"

#include <array>
#include <cassert>
#include <limits>

#include "objective/dual_balance.hpp"
#include "objective/dual_pinning.hpp"

namespace shardfit {
namespace {

/// Four sums at a time, so that no addition waits for the one before.
template <class Term>
double sum_of_squares(Index first, Index last, Term term) {
  Eigen::Array4d sums = Eigen::Array4d::Zero();
  for (; first + 4 <= last; first += 4) {
    sums += Eigen::Array4d(term(first), term(first + 1), term(first + 2), term(first + 3)).square();
  }
  for (; first < last; ++first) sums[0] += term(first) * term(first);
  return sums.sum();
}

/// For columns that differ in their penalty, or have none.
template <class DualProduct>
PenaltyGaps gaps_by_column(const Objective& objective, const Vector& w, DualProduct dual_product) {
  const Communicator& communicator = objective.communicator();
  const ColumnStatistics& statistics = objective.statistics();
  const auto for_each_own = [&](auto visit) {
    objective.for_each_coefficient_run(
        communicator.share(objective.size()), [&](Index first, Index count) {
          const Index output = first / objective.stride();
          for (Index at = first; at < first + count; ++at) {
            visit(at, at - output * objective.stride(), dual_product(at, output));
          }
        });
  };
  PenaltyGaps gaps;
  for_each_own(
      [&](Index /*at*/, Index j, double v) { gaps.fit_scale(objective.penalty().of(j), v); });
  gaps.scale = -communicator.max(-gaps.scale);
  for_each_own([&](Index at, Index j, double v) {
    gaps.add(objective.penalty().of(j), w[at], v, objective.spread(statistics, j));
  });
  std::array sums{gaps.unscaled, gaps.scaled, gaps.loose};
  communicator.sum_in_place(sums);
  return {sums[0], sums[1], gaps.scale, sums[2]};
}

/// `dual_product(at, output)` is v at one parameter. Each rank takes its share of them.
template <class DualProduct>
PenaltyGaps penalty_gaps(const Objective& objective, const Vector& w, DualProduct dual_product) {
  const Communicator& communicator = objective.communicator();
  count_work(static_cast<double>(communicator.share(w.size()).size()) * seconds::kParameter);
  const Penalty penalty = objective.penalty();
  if (!penalty.is_uniform() || penalty.is_zero()) return gaps_by_column(objective, w, dual_product);
  std::array<double, 3> sums{};
  double largest = 0;
  objective.for_each_coefficient_run(
      communicator.share(objective.size()), [&](Index first, Index count) {
        const Index output = first / objective.stride();
        if (penalty.l1 == 0) {
          sums[0] += sum_of_squares(first, first + count, [&](Index at) {
            return penalty.l2 * w[at] + dual_product(at, output);
          });
          return;
        }
        auto [unscaled, value, product] = sums;
        for (Index at = first; at < first + count; ++at) {
          const double v = dual_product(at, output);
          const double held = std::clamp(v, -penalty.l1, penalty.l1);
          const double residual = penalty.l2 * w[at] + v - held;
          unscaled +=
              residual * residual + 2 * penalty.l2 * (penalty.l1 * std::abs(w[at]) + held * w[at]);
          value += penalty.uniform().value(w[at]);
          product += v * w[at];
          largest = std::max(largest, std::abs(v));
        }
        sums = {unscaled, value, product};
      });
  communicator.sum_in_place(sums);

  PenaltyGaps gaps{kUnbounded, kUnbounded};
  if (penalty.l2 > 0) gaps.unscaled = sums[0] / (2 * penalty.l2);
  if (penalty.l1 > 0) {
    gaps.scale = std::min(1.0, penalty.l1 / communicator.max(largest));
    gaps.scaled = std::max(sums[1] + gaps.scale * sums[2], 0.0);
  }
  return gaps;
}

/// The loss's part of the gap for the dual point scale (derivatives + changes).
double loss_gap(const Objective& objective, const Point& point, const Vector& changes,
                double scale) {
  const Index width = objective.outputs();
  Vector dual(width);
  double sum = 0;
  for (Index i = 0; i < objective.own_rows(); ++i) {
    bool moved = scale < 1;
    for (Index k = 0, at = i * width; k < width; ++k, ++at) {
      dual[k] = scale * (point.derivatives[at] + changes[at]);
      moved = moved || changes[at] != 0;
    }
    if (!moved || objective.share(i) == 0) continue;
    sum += objective.share(i) * objective.loss().mismatch(&point.margins[i * width],
                                                          &point.derivatives[i * width],
                                                          dual.data(), objective.target(i));
  }
  return objective.communicator().sum(sum);
}

/// Moves each entry of the product toward where the model is optimal, by at most the rounding error
/// of its sum. RoundingAllowance bounds what that can hide.
void forgive_rounding(const Objective& objective, const Point& point, Vector& product) {
  const Vector sizes = sizes_of_sums(objective, point);
  objective.for_each_coefficient_run({0, objective.size()}, [&](Index first, Index count) {
    for (Index at = first; at < first + count; ++at) {
      const double best =
          -objective.penalty().of(at - first).slopes(point.w[at]).nearest(-product[at]);
      product[at] = best + soft_threshold(product[at] - best, kSumError * sizes[at]);
    }
  });
}

/// The dual point 0 proves that F* >= 0, and F itself is known only to rounding.
double settle_gap(double gap, const Point& point) {
  return gap < point.value ? std::max(gap, 0.0) + kSumError * point.value : point.value;
}

/// For the squared loss the duals are balanced by a constant, and a row's gap is
/// (derivative - dual)^2 / 2, so no pass is needed.
double least_squares_gap(const Objective& objective, const Point& point) {
  const Vector& means = objective.statistics().means;
  const double excess = point.gradient[objective.columns()];
  const PenaltyGaps gaps = penalty_gaps(objective, point.w, [&](Index at, Index /*output*/) {
    return point.gradient[at] - means[at] * excess;
  });
  const double variance = std::max(2 * point.loss - excess * excess, 0.0);
  const double shrinkage = (1 - gaps.scale) * (1 - gaps.scale) * variance / 2;
  return settle_gap(std::min(gaps.unscaled, gaps.scaled + shrinkage) + excess * excess / 2, point);
}

}  // namespace

void PenaltyGaps::fit_scale(const ColumnPenalty& penalty, double v) {
  const Interval range = ColumnPenalty{0, penalty.l1, penalty.bounds}.dual_range();
  if (penalty.l1 > 0 && range.nearest(-v) != -v) scale = std::min(scale, penalty.l1 / std::abs(v));
}

void PenaltyGaps::add(const ColumnPenalty& penalty, double w, double v, double spread) {
  if (penalty.l2 == 0 && penalty.l1 == 0) {
    if (spread > 0) loose += std::pow(penalty.violation(w, v), 2) / (2 * spread);
    return;
  }
  unscaled += penalty.mismatch(w, -v);
  scaled += penalty.mismatch(w, penalty.dual_range().nearest(-scale * v));
}

double PenaltyGaps::forecast(double loss, double smoothness) const {
  return std::min(unscaled, scaled + (1 - scale) * (1 - scale) * loss) + loose / smoothness;
}

Vector sizes_of_sums(const Objective& objective, const Point& point) {
  const Index width = objective.outputs();
  Vector sizes = Vector::Zero(objective.size());
  RowReader reader(objective.design());
  for (Index i = 0; i < objective.own_rows(); ++i) {
    for (Index k = 0; k < width; ++k) {
      const double factor = objective.share(i) * std::abs(point.derivatives[i * width + k]);
      double* own = sizes.data() + k * objective.stride();
      reader.for_each_entry(i, [&](Index j, double x) { own[j] += factor * std::abs(x); });
    }
  }
  objective.communicator().sum_in_place(sizes);
  return sizes;
}

bool has_duality_gap(const Objective& objective) {
  return !objective.penalty().is_zero() || objective.loss().traits().linear_pieces;
}

bool gap_estimate_is_exact(const Objective& objective) {
  return !objective.has_intercept() && objective.penalty().l1 == 0 &&
         !objective.loss().traits().linear_pieces && !has_free_columns(objective);
}

double duality_gap(const Objective& objective, const Point& point, const StopRequest* stop) {
  if (gap_estimate_is_exact(objective))
    return std::min(point.value, estimate_gap(objective, point));

  if (objective.loss().traits().quadratic && !has_free_columns(objective))
    return least_squares_gap(objective, point);

  return duality_gap(objective, point, {Vector::Zero(point.derivatives.size()), point.gradient},
                     false, kUnbounded, stop);
}

double duality_gap(const Objective& objective, const Point& point, DualShift shift,
                   bool to_rounding, double slack, const StopRequest* stop) {
  const bool feasible =
      slack < kUnbounded || has_free_columns(objective)
          ? pin_duals(objective, point, shift, {.slack = slack, .stop = stop}).feasible
          : balance_duals(objective, point, shift, stop);
  if (!feasible) return point.value;
  if (to_rounding) forgive_rounding(objective, point, shift.product);
  return gap_of_feasible_duals(objective, point, shift);
}

double gap_of_feasible_duals(const Objective& objective, const Point& point,
                             const DualShift& shift) {
  assert(shift.product.size() == point.w.size() &&
         shift.changes.size() == point.derivatives.size());
  const PenaltyGaps gaps = penalty_gaps(
      objective, point.w, [&](Index at, Index /*output*/) { return shift.product[at]; });
  assert(!(gaps.scale < 0 || gaps.scale > 1));
  double gap = kUnbounded;
  if (gaps.unscaled < point.value)
    gap = gaps.unscaled + loss_gap(objective, point, shift.changes, 1);
  if (gaps.scaled < std::min(gap, point.value) && (gaps.scale < 1 || gaps.scaled < gaps.unscaled)) {
    gap = std::min(gap, gaps.scaled + loss_gap(objective, point, shift.changes, gaps.scale));
  }
  return settle_gap(gap + shift.forgiven, point);
}

double penalty_gap(const Objective& objective, const Vector& w, const Vector& product) {
  const PenaltyGaps gaps =
      penalty_gaps(objective, w, [&](Index at, Index /*output*/) { return product[at]; });
  return std::min(gaps.unscaled, gaps.scaled);
}

double estimate_gap(const Objective& objective, const Point& point) {
  const LossTraits& loss = objective.loss().traits();
  // At a kink the derivatives say nothing of the best dual values.
  if (loss.linear_pieces) return point.value;
  // Balancing the duals takes about the column's mean times their sum from each entry of v.
  const Vector& means = objective.statistics().means;
  const Index stride = objective.stride();
  const Vector excess = point.gradient(Eigen::seqN(stride - 1, objective.outputs(), stride));
  const PenaltyGaps gaps = penalty_gaps(objective, point.w, [&](Index at, Index output) {
    return excess[output] == 0 ? point.gradient[at]
                               : point.gradient[at] - means[at - output * stride] * excess[output];
  });
  double smoothness = loss.smoothness;
  if (std::isinf(smoothness) && gaps.loose > 0)
    smoothness = objective.mean_of(objective.curvatures(point));
  const double balancing = excess.squaredNorm() / (2 * smoothness);
  // It is not cut off at F, so that it shows progress while the gap itself cannot.
  const double gap = gaps.forecast(point.loss, smoothness) + balancing;
  return std::max(settle_gap(gap, point), gap);
}

}  // namespace shardfit
