#include "methods/newton/directions/block_prox.hpp"

#include <numeric>
#include <vector>

#include "kernels/blas.hpp"
#include "methods/newton/common/constants.hpp"
#include "methods/newton/common/line_search.hpp"

namespace shardfit::newton {

namespace {

// The conjugate is then a y + a^2 / (2 smoothness) on an interval. This moves the values inside
// theirs to the minimum, and stops each at the end that it meets; sweeps set those free again.
// Under a tiny penalty only the values, and not the margins, show a row's side of a kink.
Vector piecewise_quadratic_prox(const Loss& loss, const Matrix& gram, const Vector& centres,
                                const Vector& shares, const Vector& targets, Vector& values) {
  const double softness = 1 / loss.traits().smoothness;
  std::vector<Index> free(values.size());
  std::iota(free.begin(), free.end(), 0);
  for (double t = 0; t < 1;) {
    std::erase_if(free, [&](Index i) {
      const DualRange range = loss.dual_range(targets[i], 0);
      return values[i] <= range.least || values[i] >= range.most;
    });
    Matrix factor = gram(free, free);
    if (softness == 0) factor.diagonal() *= 1 + kValueNoise;
    factor.diagonal() += softness * shares(free).cwiseInverse();
    Vector move =
        (centres - gram * shares.cwiseProduct(values) - targets - softness * values)(free);
    if (!blas::cholesky(factor)) break;
    blas::solve_cholesky(factor, move);
    move.array() /= shares(free).array();
    t = 1;
    std::pair<Index, double> stop{};
    for (Index f = 0; f < move.size(); ++f) {
      const DualRange range = loss.dual_range(targets[free[f]], 0);
      const double end = move[f] > 0 ? range.most : range.least;
      if (!(t * std::abs(move[f]) > std::abs(end - values[free[f]]))) continue;
      t = (end - values[free[f]]) / move[f];
      stop = {free[f], end};
    }
    values(free) += t * move;
    if (t < 1) values[stop.first] = stop.second;
  }
  return targets + softness * values;
}

// With b = diag(shares) a, it is the minimum of sum_i s_i loss(z_i) + b' gram b / 2, which Newton's
// method finds.
Vector smooth_prox(const Loss& loss, const Matrix& gram, const Vector& centres,
                   const Vector& shares, const Vector& targets, Vector& values) {
  constexpr int kMostBlockSteps = 12;
  constexpr double kSettledMargin = 1e-4;  // It ends once a step moves no margin this far.
  const Index size = values.size();
  const Vector first_values = values;
  Vector margins = centres - gram * shares.cwiseProduct(values);
  Vector losses(size);
  Vector slopes(size);
  Vector curvatures(size);
  for (int step = 0; step < kMostBlockSteps; ++step) {
    loss.evaluate(margins.data(), targets.data(), size, losses.data(), slopes.data());
    loss.curvature(margins.data(), slopes.data(), targets.data(), size, curvatures.data());
    // (I + R^2 gram) move = error, with R^2 = shares curvatures, by Woodbury's identity.
    const Vector error = shares.cwiseProduct(slopes - values);
    const Vector roots = shares.cwiseProduct(curvatures).cwiseSqrt();
    Matrix factor = roots.asDiagonal() * gram * roots.asDiagonal();
    factor.diagonal().array() += 1;
    if (!error.allFinite() || !blas::cholesky(factor)) break;
    // Rows without curvature take their slope; dividing by the others' roots avoids a cancellation.
    const Vector flat = (roots.array() > 0).select(0, error);
    Vector move =
        (roots.array() > 0).select(error.cwiseQuotient(roots), 0) - roots.cwiseProduct(gram * flat);
    blas::solve_cholesky(factor, move);
    move = flat + roots.cwiseProduct(move);

    const Vector changes = -gram * move;
    const Ray ray{error.dot(changes), -move.dot(changes), true};
    const double value = shares.dot(losses);
    const RowsOnRay rows{loss, nullptr, margins, slopes, changes, targets.data(), shares.data()};
    const double t = ray.slope < 0 ? best_step(rows, value, kValueNoise * value, ray) : 1;
    values += t * move.cwiseQuotient(shares);
    margins += t * changes;
    const bool settled = changes.lpNorm<Eigen::Infinity>() < kSettledMargin;
    if (t == 1 && settled) return margins;
    if (t == 0) break;
  }
  values = first_values;
  return {};
}

}  // namespace

Vector block_prox(const Loss& loss, const Matrix& gram, const Vector& centres, const Vector& shares,
                  const Vector& targets, Vector& values) {
  const bool piecewise = loss.traits().quadratic || loss.traits().kinked;
  return (piecewise ? piecewise_quadratic_prox : smooth_prox)(loss, gram, centres, shares, targets,
                                                              values);
}

}  // namespace shardfit::newton
