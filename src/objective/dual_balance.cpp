#include "objective/dual_balance.hpp"

#include <numeric>

#include "kernels/blas.hpp"
#include "kernels/kernels.hpp"

namespace shardfit {
namespace {

/// The dual values of some rows, one row a column; and how they are to move.
struct Movable {
  std::vector<Index> rows;
  Matrix values;
};

/// Each moves in proportion to its room.
bool find_scalar_moves(const Objective& objective, double excess, Movable& duals) {
  double total = 0;
  for (Index t = 0; t < duals.values.cols(); ++t) {
    double& value = duals.values(0, t);
    value = objective.loss().room(value, objective.target(duals.rows[t]));
    total += objective.share(duals.rows[t]) * value;
  }
  total = objective.communicator().sum(total);
  duals.values *= -excess / total;
  return total > 0;
}

/// Row i moves by -H_i c, with H_i = diag(p_i) - p_i p_i' and c the Newton step on the intercepts.
bool find_softmax_moves(const Objective& objective, Vector excess, Movable& duals) {
  const Index classes = objective.outputs();
  Matrix& probabilities = duals.values;
  Matrix rooted(classes, probabilities.cols());
  for (Index t = 0; t < probabilities.cols(); ++t) {
    probabilities(static_cast<Index>(objective.target(duals.rows[t])), t) += 1;
    rooted.col(t) = std::sqrt(objective.share(duals.rows[t])) * probabilities.col(t);
  }
  Matrix hessian = Matrix::Zero(classes, classes);
  blas::add_gram(rooted.data(), rooted.cols(), -1.0, hessian);
  objective.communicator().sum_in_place(hessian);
  // Each row sums to zero, which gives the diagonal without cancellation. That null direction
  // moves nothing, so a constant added to all entries removes it.
  hessian = Matrix(hessian.selfadjointView<Eigen::Lower>());
  hessian.diagonal().setZero();
  hessian.diagonal() = -hessian.rowwise().sum();
  hessian.array() += hessian.diagonal().mean() / static_cast<double>(classes);
  if (objective.communicator().any(!blas::cholesky(hessian))) return false;
  blas::solve_cholesky(hessian, excess);

  for (Index t = 0; t < probabilities.cols(); ++t) {
    // Measured from the row's own class, whose probability is the one that can lose its digits.
    const auto step = excess.array() - excess[static_cast<Index>(objective.target(duals.rows[t]))];
    const double mean = (probabilities.col(t).array() * step).sum();
    probabilities.col(t).array() *= mean - step;
  }
  return true;
}

/// sum_i share_i moves_i (x_i, 1) over all ranks.
Vector product_of_few(const Objective& objective, const Movable& moves) {
  Matrix product = Matrix::Zero(objective.stride(), objective.outputs());
  for (Index t = 0; t < moves.values.cols(); ++t) {
    for (Index k = 0; k < objective.outputs(); ++k) {
      const double factor = objective.share(moves.rows[t]) * moves.values(k, t);
      kernels::add_row(row_of(objective.rows(), moves.rows[t]), factor, &product(0, k));
      product(objective.columns(), k) += factor;
    }
  }
  objective.communicator().sum_in_place(product);
  return product.reshaped();
}

}  // namespace

bool shorten_to_domain(const Loss& loss, double target, const double* duals, double* moves) {
  constexpr double kInside = 1 - 1e-12;  // Or rounding could carry a value over the edge.
  double reach = 1;
  for (Index k = 0; k < loss.outputs(); ++k) {
    if (moves[k] == 0) continue;
    const DualRange range = loss.dual_range(target, k);
    const double room = kInside * (moves[k] > 0 ? range.most - duals[k] : duals[k] - range.least);
    if (std::abs(moves[k]) * reach > room) reach = std::max(room, 0.0) / std::abs(moves[k]);
  }
  for (Index k = 0; k < loss.outputs(); ++k) moves[k] *= reach;
  return reach < 1;
}

bool balance_duals(const Objective& objective, const Point& point, DualShift& shift) {
  const Index width = objective.outputs();
  const Index count = objective.rows().count;
  const auto intercepts = Eigen::seqN(objective.columns(), width, objective.stride());
  const bool has_product = shift.product.size() > 0;
  auto changes = shift.changes.reshaped(width, count);
  const auto derivatives = point.derivatives.reshaped(width, count);

  Vector excess = Vector::Zero(width);
  if (has_product) {
    excess = shift.product(intercepts);
  } else if (objective.has_intercept()) {
    for (Index i = 0; i < count; ++i)
      excess += objective.share(i) * (derivatives.col(i) + changes.col(i));
    objective.communicator().sum_in_place(excess);
  }
  // What is left of their sum may be rounding, beside F.
  constexpr double kNegligible = 1e-15;
  const double imbalance = (excess.array().abs() * (1 + point.w(intercepts).array().abs())).sum();
  if (objective.communicator().any(!(imbalance <= kNegligible * point.value))) {
    Movable moves;
    for (Index i = 0; has_product && i < count; ++i) {
      if (changes(0, i) != 0) moves.rows.push_back(i);
    }
    const Index moved = objective.communicator().sum(std::ssize(moves.rows));
    const bool few = moved > 0 && 4 * moved < objective.total_rows();
    if (!few) {
      moves.rows.resize(count);
      std::iota(moves.rows.begin(), moves.rows.end(), 0);
    }
    moves.values =
        derivatives(Eigen::indexing::all, moves.rows) + changes(Eigen::indexing::all, moves.rows);
    const bool found = objective.loss().traits().task == Task::multiclass
                           ? find_softmax_moves(objective, excess, moves)
                           : find_scalar_moves(objective, excess[0], moves);
    if (!found) return false;
    changes(Eigen::indexing::all, moves.rows) += moves.values;
    if (has_product) {
      Vector product;
      if (few) {
        product = product_of_few(objective, moves);
      } else {
        objective.transposed_product(moves.values.reshaped(), product);
      }
      shift.product += product;
    }
  }
  if (!has_product) objective.transposed_product(point.derivatives + shift.changes, shift.product);
  return true;
}

}  // namespace shardfit
