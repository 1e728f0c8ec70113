#include "support/reference_solver.hpp"

#include <Eigen/QR>
#include <cmath>
#include <vector>

#include "support/reference_losses.hpp"

namespace shardfit::test::reference {
namespace {

using Eigen::Index;
using Column = Eigen::Matrix<Real, Eigen::Dynamic, 1>;

/// F with barriers of one strength, as a sum of squares to second order.
class Smoothed {
 public:
  Smoothed(const Problem& problem, Real barrier)
      : problem_(problem),
        barrier_(barrier),
        x_(problem.x.cast<Real>()),
        shares_(problem.weights.cast<Real>() / problem.weights.cast<Real>().sum()) {}

  /// `roots`, if given, gets rows whose outer products sum to the Hessian.
  Real evaluate(const Reals& w, const Reals& z, Reals* gradient = nullptr,
                Reals* roots = nullptr) const {
    const Index rows = x_.rows();
    const Index width = x_.cols();
    const Index outputs = problem_.outputs;
    Reals slopes = Reals::Zero(rows, outputs);
    if (roots != nullptr) roots->setZero((rows + width) * outputs, width * outputs);
    Real sum = 0;
    for (Index i = 0; i < rows; ++i) {
      if (shares_[i] == 0) continue;
      if (outputs > 1) {
        sum += shares_[i] * softmax(i, z, slopes, roots);
        continue;
      }
      const Jet jet =
          scalar_loss(problem_, z(i), problem_.y[i], barrier_ / shares_[i]) * shares_[i];
      sum += jet.value;
      slopes(i) = jet.slope;
      // A straight stretch would leave no step.
      const Real least = problem_.loss.find("hu") == 0 || problem_.loss == "squared-hinge"
                             ? 1e-9L * std::abs(jet.slope) / (1 + std::abs(z(i) - problem_.y[i]))
                             : 0;
      if (roots != nullptr) roots->row(i) = std::sqrt(jet.curvature + least) * x_.row(i);
    }
    if (gradient != nullptr) *gradient = x_.transpose() * slopes;
    for (Index at = 0; at < w.size(); ++at) {
      const Jet jet = penalty(at % width, w(at));
      sum += jet.value;
      if (gradient != nullptr) (*gradient)(at) += jet.slope;
      if (roots != nullptr) (*roots)(rows * outputs + at, at) = std::sqrt(jet.curvature);
    }
    return std::isnan(sum) ? kInfinite : sum;
  }

  /// Takes Newton steps until one promises less than `goal`.
  void descend(Reals& w, Real goal, int most_steps) const {
    Reals z = margins(problem_, w);
    for (int steps = 0; steps < most_steps; ++steps) {
      Reals gradient;
      Reals roots;
      const Real before = evaluate(w, z, &gradient, &roots);
      if (!std::isfinite(before)) return;
      const Reals step = newton_step(roots, gradient.reshaped()).reshaped(w.rows(), w.cols());
      if (!(-gradient.reshaped().dot(step.reshaped()) > goal)) return;
      const Reals change = x_ * step;
      const auto at = [&](Real t) { return evaluate(w + t * step, z + t * change); };
      Real t = 1;
      Real now = at(t);
      while (t > 1e-40L && !(now < before)) now = at(t /= 4);
      if (!(now < before)) return;
      for (const Real factor : {2.0L, 0.6L}) {
        for (Real next = at(factor * t); next < now && t < 100; next = at(factor * t))
          std::tie(now, t) = std::pair(next, factor * t);
      }
      w += t * step;
      z += t * change;
    }
  }

 private:
  Real softmax(Index i, const Reals& z, Reals& slopes, Reals* roots) const {
    const auto own = static_cast<Index>(problem_.y[i]);
    const Column ahead = z.row(i).transpose().array() - z(i, own);
    Index top = 0;
    Column p = (ahead.array() - ahead.maxCoeff(&top)).exp();
    p[top] = 0;
    const Real loss = ahead[top] + std::log1p(p.sum());
    p = (ahead.array() - loss).exp();
    slopes.row(i) = shares_[i] * p.transpose();
    slopes(i, own) = shares_[i] * std::expm1(-loss);
    // diag(p) - p p' is the sum of p_k (e_k - p) (e_k - p)'.
    for (Index k = 0; roots != nullptr && k < p.size(); ++k) {
      for (Index l = 0; l < p.size(); ++l) {
        const Real entry = k == l ? -std::expm1(ahead[k] - loss) : -p[l];
        roots->row(i * p.size() + k).segment(l * x_.cols(), x_.cols()) =
            std::sqrt(shares_[i] * p[k]) * entry * x_.row(i);
      }
    }
    return loss;
  }

  [[nodiscard]] Jet penalty(Index j, Real w) const {
    Jet jet = Jet{w * w / 2, w, 1} * problem_.l2[j];
    if (problem_.l1[j] > 0) jet = jet + absolute(w, barrier_ / problem_.l1[j]) * problem_.l1[j];
    for (const Real side : {1, -1}) {
      const Real room = side > 0 ? w - problem_.lower[j] : problem_.upper[j] - w;
      if (room < 0) return {kInfinite};
      if (barrier_ == 0 || std::isinf(room)) continue;
      // The straight term keeps a coefficient that nothing else holds from running away.
      const Real pull = 1e-6L * (x_.col(j).cwiseAbs().maxCoeff() + 1e-6L) /
                        (1 + problem_.y.cwiseAbs().maxCoeff());
      jet = jet + Jet{pull * room - std::log(room), side * (pull - 1 / room), 1 / (room * room)} *
                      barrier_;
    }
    return jet;
  }

  static Column newton_step(const Reals& roots, const Column& gradient) {
    const Column norms = roots.colwise().norm();
    const Column scales = (norms.array() > 1e-2000L).select(norms.cwiseInverse(), 0);
    Eigen::ColPivHouseholderQR<Reals> qr(roots * scales.asDiagonal());
    const Index rank = qr.setThreshold(3e-17L).rank();
    const auto r = qr.matrixR().topLeftCorner(rank, rank).triangularView<Eigen::Upper>();
    Column step = qr.colsPermutation().transpose() * gradient.cwiseProduct(scales);
    step.head(rank) = r.solve(Column(r.transpose().solve(step.head(rank))));
    step.tail(step.size() - rank).setZero();
    return -scales.cwiseProduct(qr.colsPermutation() * step);
  }

  const Problem& problem_;
  Real barrier_;
  Reals x_;
  Column shares_;
};

/// Strictly within the bounds, and with the intercept near the targets' level.
Reals interior_start(const Problem& problem) {
  Reals w = Reals::Zero(problem.x.cols(), problem.outputs);
  for (Index j = 0; j < w.rows(); ++j) {
    const Real step = std::min<Real>(1e-3L / (problem.x.col(j).cwiseAbs().maxCoeff() + 1),
                                     (problem.upper[j] - problem.lower[j]) / 2);
    w.row(j).setConstant(
        std::clamp<Real>(0, problem.lower[j] + step,
                         std::max<Real>(problem.lower[j] + step, problem.upper[j] - step)));
  }
  const Index last = w.rows() - 1;
  if (!problem.x.col(last).isOnes(0) || problem.outputs > 1 || std::isfinite(problem.lower[last]) ||
      std::isfinite(problem.upper[last]))
    return w;
  Reals best = w;
  const Real level = margins(problem, w).maxCoeff();
  for (const Real y : {Real{0}, Real{problem.y.mean()}, std::log(Real{problem.y.mean()})}) {
    w(last) = y - level;
    if (value(problem, w) < value(problem, best)) best = w;
  }
  return best;
}

/// A free column that is another one in other units differs from it by its rounding alone, and
/// docs/fit.md counts the two as collinear. It becomes zeros.
Problem without_rounded_copies(Problem problem) {
  const auto is_free = [&](Index j) {
    return problem.l2[j] == 0 && problem.l1[j] == 0 && std::isinf(problem.lower[j]) &&
           std::isinf(problem.upper[j]);
  };
  const Index last = problem.x.cols() - 1;
  const bool has_intercept = is_free(last) && problem.x.col(last).isOnes(0);
  for (Index j = 0; j < problem.x.cols() - (has_intercept ? 1 : 0); ++j) {
    for (Index k = 0; k < j && is_free(j); ++k) {
      if (!is_free(k)) continue;
      Reals pair = problem.x(Eigen::indexing::all, {j, k}).cast<Real>();
      const Column sizes = pair.colwise().norm();
      if (has_intercept) pair.rowwise() -= pair.colwise().mean().eval();
      const Real ratio = pair.col(0).dot(pair.col(1)) / pair.col(1).squaredNorm();
      if ((pair.col(0) - ratio * pair.col(1)).norm() <
          3e-16L * (sizes[0] + std::abs(ratio) * sizes[1]))
        problem.x.col(j).setZero();
    }
  }
  return problem;
}

}  // namespace

Reals margins(const Problem& problem, const Reals& w) {
  Reals z(problem.x.rows(), w.cols());
  for (Index at = 0; at < z.size(); ++at) {
    const Index i = at % z.rows();
    Real sum = problem.offsets[i];
    Real lost = 0;
    for (Index j = 0; j < w.rows(); ++j) {
      const double x = problem.x(i, j);
      if (x == 0) continue;
      // Softmax's margins are measured from the row's own class.
      const Real own =
          w(j, at / z.rows()) - (w.cols() > 1 ? w(j, static_cast<Index>(problem.y[i])) : 0);
      const auto high = static_cast<double>(own);
      const double product = x * high;
      const Real next = sum + product;
      lost += std::abs(sum) > std::abs(product) ? (sum - next) + product : (product - next) + sum;
      lost += std::fma(x, high, -product) + x * (own - high);
      sum = next;
    }
    z(at) = sum + lost;
  }
  return z;
}

Real value(const Problem& problem, const Reals& w) {
  return Smoothed(problem, 0).evaluate(w, margins(problem, w));
}

Reals minimize(const Problem& given) {
  const Problem problem = without_rounded_copies(given);
  constexpr Real kAccuracy = 1e-12L;
  const bool has_barriers = problem.loss == "hinge" || problem.loss == "quantile" ||
                            !problem.l1.isZero(0) || problem.lower.array().isFinite().any() ||
                            problem.upper.array().isFinite().any();
  Reals w = interior_start(problem);
  Reals best = w;
  Real least = value(problem, w);
  const auto terms = static_cast<Real>(problem.x.rows() + 3 * w.size());
  Real part = has_barriers ? 1 : 1e-6L;
  for (int stage = 0; stage < 40 && least > 0 && std::isfinite(least); ++stage) {
    const Real barrier = part * least / terms;
    Smoothed(problem, barrier).descend(w, barrier / 10, 60);
    const Real before = least;
    if (const Real now = value(problem, w); now < least) std::tie(least, best) = std::pair(now, w);
    if (least < before / 2) continue;
    if (part < kAccuracy) break;
    part /= has_barriers ? 30 : 1e7L;
  }
  return best;
}

namespace {

/// The same margins from orthonormal columns, for a problem whose columns are all free.
Problem orthonormalized(Problem problem) {
  Reals x = problem.x.cast<Real>();
  for (auto column : x.colwise()) column /= column.norm() > 0 ? column.norm() : 1;
  Eigen::ColPivHouseholderQR<Reals> qr(x);
  const Index rank = qr.setThreshold(1e-15L).rank();
  Reals basis = (x * qr.colsPermutation()).leftCols(rank);
  qr.matrixR()
      .topLeftCorner(rank, rank)
      .triangularView<Eigen::Upper>()
      .solveInPlace<Eigen::OnTheRight>(basis);
  problem.x.setZero();
  problem.x.leftCols(rank) = basis.cast<double>();
  return problem;
}

// Each slack, the amount by which a direction moves a margin the way that the row likes, gains up
// to 1, and pays dearly if it is negative. Both are hinge losses.
bool has_separating_direction(const Problem& problem, double leeway) {
  std::vector<Index> free;
  for (Index j = 0; j < problem.x.cols(); ++j) {
    const bool boxed = std::isfinite(problem.lower[j]) && std::isfinite(problem.upper[j]);
    if (problem.l2[j] == 0 && problem.l1[j] == 0 && !boxed) free.push_back(j);
  }
  const Index width = std::ssize(free);
  const Index size = width * problem.outputs;
  if (size == 0) return false;
  const Index most = 2 * problem.x.rows() * problem.outputs;
  const auto zeros = [](Index count) { return Eigen::VectorXd::Zero(count); };
  Problem program{"hinge",
                  0,
                  1,
                  Eigen::MatrixXd::Zero(most, size),
                  Eigen::VectorXd::Ones(most),
                  zeros(most),
                  zeros(most),
                  zeros(size),
                  zeros(size),
                  zeros(size),
                  zeros(size)};
  for (Index at = 0; at < size; ++at) {
    if (std::isinf(problem.lower[free[at % width]])) program.lower[at] = -HUGE_VAL;
    if (std::isinf(problem.upper[free[at % width]])) program.upper[at] = HUGE_VAL;
  }
  Index count = 0;
  double gains = 0;
  const auto add = [&](const Eigen::RowVectorXd& slack, bool gain) {
    program.x.row(count) = slack;
    program.weights[count] = gain ? 1 : 1 / leeway;
    program.offsets[count++] = gain ? 0 : 1;
    gains += gain ? 1 : 0;
  };
  for (Index i = 0; i < problem.x.rows(); ++i) {
    if (problem.weights[i] == 0) continue;
    const Eigen::RowVectorXd x = problem.x(i, free);
    const double y = problem.y[i];
    const bool rises = y == 1 && (problem.loss == "logistic" || problem.loss == "binomial");
    for (Index k = 0; problem.outputs > 1 && k < problem.outputs; ++k) {
      if (k == static_cast<Index>(y)) continue;
      Eigen::RowVectorXd slack = Eigen::RowVectorXd::Zero(size);
      slack.segment(static_cast<Index>(y) * width, width) = x;
      slack.segment(k * width, width) = -x;
      for (const bool gain : {false, true}) add(slack, gain);
    }
    if (problem.outputs > 1) continue;
    add(rises ? x : -x, false);
    add(y == 0 ? -x : x, y == 0 || rises);
  }
  return value(program, minimize(program)) * program.weights.cast<Real>().sum() < gains - 0.5L;
}

}  // namespace

// The columns as given keep exact zeros, and orthonormal ones show a direction that nearly cancels.
bool is_separable(const Problem& problem, double leeway) {
  const bool all_free = problem.l2.isZero(0) && problem.l1.isZero(0) &&
                        problem.lower.array().isInf().all() && problem.upper.array().isInf().all();
  return has_separating_direction(problem, leeway) ||
         (all_free && has_separating_direction(orthonormalized(problem), leeway));
}

}  // namespace shardfit::test::reference
