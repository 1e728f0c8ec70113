// Coordinate descent finds the nonzeros quickly but crawls on collinear columns; a Newton step on
// the nonzeros does the opposite. They take turns, at about equal cost.
#include "methods/newton/directions/lasso_subproblem.hpp"

#include <utility>

#include "kernels/blas.hpp"
#include "kernels/kernels.hpp"
#include "methods/newton/directions/momentum.hpp"

namespace shardfit::newton {

LassoSubproblem::LassoSubproblem(const Point& point, const Coordinates& coordinates,
                                 const Penalty& posed)
    : position(Vector::Zero(coordinates.size())),
      gradient(coordinates.pull(point.gradient)),
      kinks(coordinates.size()),
      penalty(posed) {
  for (Index v = 0; v < coordinates.size(); ++v) {
    const double scale = coordinates.scales[v];
    if (coordinates.is_intercept(v) || scale == 0) continue;
    const ColumnPenalty own = penalty.of(coordinates.column(v));
    const double w = point.w[coordinates.parameters[v]];
    position[v] = w / scale;
    gradient[v] += scale * own.l2 * w;
    kinks[v] = {0, scale * own.l1, {own.bounds.least / scale, own.bounds.most / scale}};
  }
}

Vector LassoSubproblem::residual() const {
  Vector least(position.size());
  for (Index v = 0; v < least.size(); ++v) {
    least[v] = kinks[v].violation(position[v], gradient[v]);
  }
  return least;
}

std::vector<Index> LassoSubproblem::face() const {
  std::vector<Index> free;
  for (Index v = 0; v < position.size(); ++v) {
    if (!kinks[v].holds(position[v])) free.push_back(v);
  }
  return free;
}

double LassoSubproblem::change_since(const LassoSubproblem& start) const {
  double change = 0;
  for (Index v = 0; v < position.size(); ++v) {
    const double step = position[v] - start.position[v];
    change +=
        step * (start.gradient[v] + gradient[v]) / 2 + kinks[v].chord(start.position[v], step);
  }
  return change;
}

void LassoSubproblem::direction_since(const LassoSubproblem& start, const Point& point,
                                      const Coordinates& coordinates, Vector& direction) const {
  direction.setZero(point.w.size());
  coordinates.push(position - start.position, direction);
  for (Index v = 0; v < position.size(); ++v) {
    if (!kinks[v].holds(position[v])) continue;
    const Index place = coordinates.parameters[v];
    const Interval bounds = penalty.of(coordinates.column(v)).bounds;
    const double bound = position[v] <= kinks[v].bounds.least ? bounds.least : bounds.most;
    direction[place] = (position[v] == 0 ? 0 : bound) - point.w[place];
  }
}

namespace {

/// A factor serves until about one in this many of its variables has been fixed.
constexpr Index kVariablesAStop = 40;
/// The solve ends once sweeps and a factorization have added less than this fraction to its gain.
constexpr double kLeastRoundGain = 1e-4;

double factor_cost(Index size) {
  const auto n = static_cast<double>(size);
  return n * n * (n * 2 / 3 * seconds::kFlop + seconds::kParameter);
}

void move_variable(const Matrix& hessian, Index v, double to, LassoSubproblem& problem) {
  const Row column{.values = hessian.col(v).data(),
                   .size = static_cast<std::int32_t>(hessian.rows())};
  const double from = std::exchange(problem.position[v], to);
  if (to != from) kernels::add_row(column, to - from, problem.gradient.data());
}

/// Moves to the minimum over the variables that are free. One that reaches zero or a bound on the
/// way is fixed there, which takes a solve with the same factor.
void descend_on_face(const Matrix& hessian, const std::vector<Index>& face, const Spend& spend,
                     LassoSubproblem& problem) {
  Matrix factor = hessian(face, face);
  if (!blas::cholesky(factor)) return;
  const Index size = factor.rows();
  Vector direction = -problem.residual()(face);
  blas::solve_cholesky(factor, direction);
  Vector position = problem.position(face);
  std::vector<Interval> pieces;
  pieces.reserve(size);
  for (const Index v : face) pieces.push_back(problem.kinks[v].piece(problem.position[v], 0));
  std::vector<Index> fixed;

  // With these columns U, the inverse Hessian with the stopped variables fixed is H^-1 - U U'.
  Matrix corrections(size, size / kVariablesAStop + 10);
  for (Index stops = 0;; ++stops) {
    double t = 1;
    Index stopped = -1;
    for (Index v = 0; v < size; ++v) {
      const double end = position[v] + t * direction[v];
      if (direction[v] == 0 || !(std::abs(pieces[v].nearest(end) - end) > 0)) continue;
      t = (pieces[v].nearest(end) - position[v]) / direction[v];
      stopped = v;
    }
    position += t * direction;
    if (stopped < 0) break;
    position[stopped] = direction[stopped] > 0 ? pieces[stopped].most : pieces[stopped].least;
    fixed.push_back(stopped);
    if (stops == corrections.cols()) break;
    spend(CostModel::matrix_sweep(size));
    Vector column = Vector::Unit(size, stopped);
    blas::solve_cholesky(factor, column);
    column -= corrections.leftCols(stops) * corrections.row(stopped).head(stops).transpose();
    if (!(column[stopped] > 0)) break;
    corrections.col(stops) = column / std::sqrt(column[stopped]);
    direction = (1 - t) * (direction - direction[stopped] / column[stopped] * column);
    direction(fixed).setZero();
  }
  const LassoSubproblem before = problem;
  for (Index v = 0; v < size; ++v)
    move_variable(hessian, face[v], pieces[v].nearest(position[v]), problem);
  if (!(problem.change_since(before) <= 0)) problem = before;
}

}  // namespace

void solve_lasso(const Matrix& hessian, double accuracy, double most_seconds, const Spend& spend,
                 const Choices& choices, LassoSubproblem& problem) {
  const double goal = accuracy * problem.residual().norm();
  const Index size = hessian.rows();
  const LassoSubproblem start = problem;
  LassoSubproblem before = problem;
  Momentum positions(choices);
  Momentum gradients(choices);
  double since_face = 0;
  double change_at_face = 0;
  for (std::uint64_t sweep = 0;; ++sweep) {
    count_work(static_cast<double>(size) * 3 * seconds::kLine);
    before = problem;
    positions.extrapolate(problem.position);
    gradients.extrapolate(problem.gradient);
    for (const Index v : random_order(size, 0, sweep)) {
      const double curvature = hessian(v, v);
      const double pull = curvature * problem.position[v] - problem.gradient[v];
      const ColumnPenalty& kink = problem.kinks[v];
      move_variable(hessian, v, kink.bounds.nearest(soft_threshold(pull, kink.l1) / curvature),
                    problem);
    }
    if (problem.change_since(before) > 0) {
      positions.restart(problem.position);
      gradients.restart(problem.gradient);
    }
    if (problem.residual().norm() <= goal) return;

    const std::vector<Index> face = problem.face();
    const double fraction = static_cast<double>(face.size() + 1) / static_cast<double>(size + 1);
    since_face += fraction * CostModel::matrix_sweep(size);
    spend(fraction * CostModel::matrix_sweep(size));
    const double cost = factor_cost(std::ssize(face));
    if (since_face < cost) continue;
    since_face = 0;
    if (choices.has(Device::face_steps)) descend_on_face(hessian, face, spend, problem);
    positions = gradients = Momentum(choices);
    const double change = problem.change_since(start);
    const bool gains = change < std::exchange(change_at_face, change) * (1 + kLeastRoundGain);
    if (spend(cost) > most_seconds || !gains || problem.residual().norm() <= goal) return;
  }
}

}  // namespace shardfit::newton
