// Coordinate descent finds the nonzeros quickly but crawls on collinear columns; a Newton step on
// the nonzeros does the opposite. They take turns, at about equal cost.
#include "methods/newton/solves/lasso_subproblem.hpp"

#include <numeric>
#include <utility>

#include "kernels/blas.hpp"
#include "kernels/kernels.hpp"
#include "methods/newton/effort/cost_model.hpp"
#include "methods/newton/solves/momentum.hpp"

namespace shardfit::newton {

LassoSubproblem::LassoSubproblem(const Point& point, const Coordinates& coordinates,
                                 const Penalty& posed)
    : position(Vector::Zero(coordinates.size())),
      gradient(coordinates.pull(point.gradient)),
      corners(coordinates.size()),
      penalty(posed) {
  for (Index v = 0; v < coordinates.size(); ++v) {
    const double scale = coordinates.scales[v];
    if (coordinates.is_intercept(v) || scale == 0) continue;
    const ColumnPenalty own = penalty.of(coordinates.column(v));
    const double w = point.w[coordinates.parameters[v]];
    position[v] = w / scale;
    gradient[v] += scale * own.l2 * w;
    corners[v] = {0, scale * own.l1, {own.bounds.least / scale, own.bounds.most / scale}};
  }
}

Vector LassoSubproblem::residual() const {
  Vector least(position.size());
  for (Index v = 0; v < least.size(); ++v) {
    least[v] = corners[v].violation(position[v], gradient[v]);
  }
  return least;
}

std::vector<Index> LassoSubproblem::face() const {
  std::vector<Index> free;
  for (Index v = 0; v < position.size(); ++v) {
    if (!corners[v].holds(position[v])) free.push_back(v);
  }
  return free;
}

double LassoSubproblem::rise_since(const LassoSubproblem& start) const {
  double rise = 0;
  for (Index v = 0; v < position.size(); ++v) {
    const double step = position[v] - start.position[v];
    rise +=
        step * (start.gradient[v] + gradient[v]) / 2 + corners[v].chord(start.position[v], step);
  }
  return rise;
}

void LassoSubproblem::direction_since(const LassoSubproblem& start, const Point& point,
                                      const Coordinates& coordinates, Vector& direction) const {
  direction.setZero(point.w.size());
  coordinates.push(position - start.position, direction);
  for (Index v = 0; v < position.size(); ++v) {
    if (!corners[v].holds(position[v])) continue;
    const Index place = coordinates.parameters[v];
    const Interval bounds = penalty.of(coordinates.column(v)).bounds;
    const double bound = position[v] <= corners[v].bounds.least ? bounds.least : bounds.most;
    direction[place] = (position[v] == 0 ? 0 : bound) - point.w[place];
  }
}

namespace {

void move_variable(const Matrix& hessian, Index v, double to, LassoSubproblem& problem) {
  const Row column{.values = hessian.col(v).data(),
                   .size = static_cast<std::int32_t>(hessian.rows())};
  const double from = std::exchange(problem.position[v], to);
  if (to != from) kernels::add_row(column, to - from, problem.gradient.data());
}

/// Moves to the minimum over the variables that no corner holds. One that reaches a corner on the
/// way is held there, which takes a solve with the same factor.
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
  for (const Index v : face) pieces.push_back(problem.corners[v].piece(problem.position[v], 0));
  std::vector<Index> held;

  // With these columns U, the inverse Hessian with the stopped variables fixed is H^-1 - U U'.
  Matrix corrections(size, size / descent::kVariablesAStop + descent::kLeastStops);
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
    held.push_back(stopped);
    if (stops == corrections.cols()) break;
    spend(CostModel::matrix_sweep(size));
    Vector column = Vector::Unit(size, stopped);
    blas::solve_cholesky(factor, column);
    column -= corrections.leftCols(stops) * corrections.row(stopped).head(stops).transpose();
    if (!(column[stopped] > 0)) break;
    corrections.col(stops) = column / std::sqrt(column[stopped]);
    direction = (1 - t) * (direction - direction[stopped] / column[stopped] * column);
    direction(held).setZero();
  }
  const LassoSubproblem before = problem;
  for (Index v = 0; v < size; ++v)
    move_variable(hessian, face[v], pieces[v].nearest(position[v]), problem);
  if (!(problem.rise_since(before) <= 0)) problem = before;
}

}  // namespace

void solve_lasso(const Matrix& hessian, double accuracy, double most_seconds, const Spend& spend,
                 LassoSubproblem& problem) {
  const double goal = accuracy * problem.residual().norm();
  const Index size = hessian.rows();
  std::vector<std::int32_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  const LassoSubproblem start = problem;
  LassoSubproblem before = problem;
  Momentum positions;
  Momentum gradients;
  double since_face = 0;
  double rise_at_face = 0;
  for (std::uint64_t sweep = 0;; ++sweep) {
    before = problem;
    positions.extrapolate(problem.position);
    gradients.extrapolate(problem.gradient);
    shuffle(order, 0, sweep);
    for (const Index v : order) {
      const double bend = hessian(v, v);
      const double pull = bend * problem.position[v] - problem.gradient[v];
      const ColumnPenalty& corner = problem.corners[v];
      move_variable(hessian, v, corner.bounds.nearest(soft_threshold(pull, corner.l1) / bend),
                    problem);
    }
    if (problem.rise_since(before) > 0) {
      positions.restart(problem.position);
      gradients.restart(problem.gradient);
    }
    if (problem.residual().norm() <= goal) return;

    const std::vector<Index> face = problem.face();
    const double part = static_cast<double>(face.size() + 1) / static_cast<double>(size + 1);
    since_face += part * CostModel::matrix_sweep(size);
    spend(part * CostModel::matrix_sweep(size));
    const double price = CostModel::lone_factor(std::ssize(face));
    if (since_face < price) continue;
    since_face = 0;
    descend_on_face(hessian, face, spend, problem);
    positions = gradients = Momentum();
    const double rise = problem.rise_since(start);
    const bool gains = rise < std::exchange(rise_at_face, rise) * (1 + descent::kLeastRoundGain);
    if (spend(price) > most_seconds || !gains || problem.residual().norm() <= goal) return;
  }
}

}  // namespace shardfit::newton
