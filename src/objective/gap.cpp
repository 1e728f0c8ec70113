// For dual values a_i with sum_i s_i a_i = 0 (needed only with an intercept), and with
// v = sum_i s_i a_i x_i for weights s_i that sum to 1, the duality gap is a sum of
// Fenchel-Young gaps:
//
//   sum_i s_i [loss(z_i) + loss*(a_i) - a_i z_i]  +  sum_j [R(w_j) + R*(-v_j) + v_j w_j]
//
// Every term is nonnegative, so a small gap keeps its digits. The a_i start as the derivatives.
#include "objective/gap.hpp"

#include <array>
#include <limits>

#include "kernels/blas.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit {
namespace {

constexpr double kNoBound = std::numeric_limits<double>::infinity();

/// The penalty's part of the gap for the two dual points worth trying.
struct PenaltyGaps {
  double unscaled = kNoBound;  ///< For a itself. Finite only with l2.
  double scaled = kNoBound;    ///< For scale a, which lies in the l1 term's dual ball.
  double scale = 1;
};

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

/// `dual_product(at, output)` is v at one parameter. Each rank takes its share of them.
template <class DualProduct>
PenaltyGaps penalty_gaps(const Objective& objective, const Vector& w, DualProduct dual_product) {
  const Communicator& communicator = objective.communicator();
  const Penalty penalty = objective.penalty();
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
          value += penalty.of(at - output * objective.stride()).value(w[at]);
          product += v * w[at];
          largest = std::max(largest, std::abs(v));
        }
        sums = {unscaled, value, product};
      });
  communicator.sum_in_place(sums);

  PenaltyGaps gaps;
  if (penalty.l2 > 0) gaps.unscaled = sums[0] / (2 * penalty.l2);
  if (penalty.l1 > 0) {
    gaps.scale = std::min(1.0, penalty.l1 / communicator.max(largest));
    gaps.scaled = std::max(sums[1] + gaps.scale * sums[2], 0.0);
  }
  return gaps;
}

/// The loss's part of the gap for the dual point scale duals.
double loss_gap(const Objective& objective, const Point& point, const Vector& duals, double scale) {
  const Index width = objective.outputs();
  Vector dual(width);
  double sum = 0;
  for (Index i = 0; i < objective.rows().count; ++i) {
    if (objective.share(i) == 0) continue;
    for (Index k = 0; k < width; ++k) dual[k] = scale * duals[i * width + k];
    sum += objective.share(i) * objective.loss().mismatch(&point.margins[i * width],
                                                          &point.derivatives[i * width],
                                                          dual.data(), objective.target(i));
  }
  return objective.communicator().sum(sum);
}

/// Makes the duals sum to zero by moving each in proportion to its room, which costs the gap
/// only a second-order term. False if they have no room.
bool balance_scalar_duals(const Objective& objective, const Point& point, Vector& duals) {
  std::array<double, 2> sums{};
  for (Index i = 0; i < duals.size(); ++i) {
    duals[i] = objective.loss().room(point.derivatives[i], objective.target(i));
    sums[0] += objective.share(i) * duals[i];
    sums[1] += objective.share(i) * std::abs(point.derivatives[i]);
  }
  objective.communicator().sum_in_place(sums);
  const double excess = point.gradient[objective.columns()];
  duals = point.derivatives - (sums[0] > 0 ? excess / sums[0] : 0) * duals;
  return sums[0] > 0 || std::abs(excess) <= 1e-14 * sums[1];
}

/// The same for softmax: a_i -= H_i c, with H_i = diag(p_i) - p_i p_i' and c the Newton step
/// on the intercepts.
bool balance_softmax_duals(const Objective& objective, const Point& point, Vector& duals) {
  const Index classes = objective.outputs();
  const Index count = objective.rows().count;
  Eigen::Map<Matrix> scratch(duals.data(), classes, count);
  const auto probability = [&](Index i, Index k) {
    return losses::Softmax::probability(&point.derivatives[i * classes], objective.target(i), k);
  };
  for (Index i = 0; i < count; ++i) {
    const double root = std::sqrt(objective.share(i));
    for (Index k = 0; k < classes; ++k) scratch(k, i) = root * probability(i, k);
  }
  Matrix hessian = Matrix::Zero(classes, classes);
  blas::add_gram(scratch.data(), count, -1.0, hessian);
  objective.communicator().sum_in_place(hessian);
  // Each row sums to zero, which gives the diagonal without cancellation. That null direction
  // moves nothing, so a constant added to all entries removes it.
  hessian = Matrix(hessian.selfadjointView<Eigen::Lower>());
  hessian.diagonal().setZero();
  hessian.diagonal() = -hessian.rowwise().sum();
  hessian.array() += hessian.diagonal().mean() / static_cast<double>(classes);
  if (objective.communicator().any(!blas::cholesky(hessian))) return false;
  Vector step = point.gradient(Eigen::seqN(objective.columns(), classes, objective.stride()));
  blas::solve_cholesky(hessian, step);

  for (Index i = 0; i < count; ++i) {
    double mean = 0;
    for (Index k = 0; k < classes; ++k) mean += probability(i, k) * step[k];
    for (Index k = 0; k < classes; ++k) {
      scratch(k, i) = point.derivatives[i * classes + k] - probability(i, k) * (step[k] - mean);
    }
  }
  return true;
}

/// The dual point 0 proves that F* >= 0, and F itself is known only to rounding.
double settle_gap(double gap, const Point& point) {
  constexpr double kRounding = 16 * std::numeric_limits<double>::epsilon();
  return gap < point.value ? std::max(gap, 0.0) + kRounding * point.value : point.value;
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

bool gap_estimate_is_exact(const Objective& objective) {
  return !objective.has_intercept() && objective.penalty().l1 == 0;
}

double duality_gap(const Objective& objective, const Point& point) {
  if (gap_estimate_is_exact(objective))
    return std::min(point.value, estimate_gap(objective, point));

  if (objective.loss().traits().quadratic) return least_squares_gap(objective, point);

  Vector balanced;
  Vector product;
  if (objective.has_intercept()) {
    balanced.resize(point.derivatives.size());
    const auto balance = objective.loss().traits().task == Task::multiclass ? balance_softmax_duals
                                                                            : balance_scalar_duals;
    if (!balance(objective, point, balanced)) return point.value;
    objective.transposed_product(balanced, product);
  }
  const Vector& duals = objective.has_intercept() ? balanced : point.derivatives;
  const Vector& v = objective.has_intercept() ? product : point.gradient;

  const PenaltyGaps gaps =
      penalty_gaps(objective, point.w, [&](Index at, Index /*output*/) { return v[at]; });
  double gap =
      gaps.unscaled < point.value ? gaps.unscaled + loss_gap(objective, point, duals, 1) : kNoBound;
  if (gaps.scaled < gap) {
    gap = std::min(gap, gaps.scaled + loss_gap(objective, point, duals, gaps.scale));
  }
  return settle_gap(gap, point);
}

double duality_gap(const Objective& objective, const Point& point, const DualShift& shift) {
  const Vector v = point.gradient + shift.product;
  const Index intercept = objective.columns();
  // What is left of the duals' sum must be rounding, beside F.
  const double imbalance = std::abs(v[intercept]) * (1 + std::abs(point.w[intercept]));
  if (objective.communicator().any(!(imbalance <= 1e-15 * point.value))) return point.value;
  double sum = 0;
  for (Index t = 0; t < shift.changes.size(); ++t) {
    if (shift.changes[t] == 0) continue;
    const Index i = shift.rows[t];
    const double dual = point.derivatives[i] + shift.changes[t];
    sum += objective.share(i) * objective.loss().mismatch(&point.margins[i], &point.derivatives[i],
                                                          &dual, objective.target(i));
  }
  const PenaltyGaps gaps =
      penalty_gaps(objective, point.w, [&](Index at, Index /*output*/) { return v[at]; });
  return settle_gap(gaps.unscaled + objective.communicator().sum(sum), point);
}

double estimate_gap(const Objective& objective, const Point& point) {
  // Balancing the duals takes about the column's mean times their sum from each entry of v.
  const Vector& means = objective.statistics().means;
  const Index stride = objective.stride();
  const Vector excess = point.gradient(Eigen::seqN(stride - 1, objective.outputs(), stride));
  const PenaltyGaps gaps = penalty_gaps(objective, point.w, [&](Index at, Index output) {
    return excess[output] == 0 ? point.gradient[at]
                               : point.gradient[at] - means[at - output * stride] * excess[output];
  });
  const double shrinkage = (1 - gaps.scale) * (1 - gaps.scale) * point.loss;
  const double balancing = excess.squaredNorm() / (2 * objective.loss().traits().smoothness);
  // It is not cut off at F, so that it shows progress while the gap itself cannot.
  const double gap = std::min(gaps.unscaled, gaps.scaled + shrinkage) + balancing;
  return std::max(settle_gap(gap, point), gap);
}

}  // namespace shardfit
