#include "objective/dual_balance.hpp"

#include <numeric>
#include <utility>

#include "kernels/blas.hpp"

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

/// -H_i c for a row's probabilities. It is measured from the row's own class, whose probability is
/// the one that can lose its digits.
template <class Column>
auto softmax_move(const Column& probabilities, double target, const Vector& step) {
  const double own = step[static_cast<Index>(target)];
  const double mean = (probabilities.array() * (step.array() - own)).sum();
  return (probabilities.array() * (mean - (step.array() - own))).matrix();
}

/// Turns the excess into the step c, by a factor of the sum of the H_i.
bool solve_by_factor(const Objective& objective, const Movable& probabilities, Vector& excess) {
  const Index classes = objective.outputs();
  Matrix rooted = probabilities.values;
  for (Index t = 0; t < rooted.cols(); ++t)
    rooted.col(t) *= std::sqrt(objective.share(probabilities.rows[t]));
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
  return true;
}

/// The same by conjugate gradients, which cost the classes' number rather than its square.
bool solve_by_gradients(const Objective& objective, const Movable& probabilities, Vector& excess,
                        const StopRequest* stop) {
  constexpr int kMostSteps = 500;
  constexpr double kSolved = 1e-26;  // Of the first squared residual.
  const Communicator& communicator = objective.communicator();
  const auto sum_rows = [&](auto term) {
    if (stop != nullptr) stop->poll();
    Vector sum = Vector::Zero(excess.size());
    for (Index t = 0; t < probabilities.values.cols(); ++t) {
      const Index i = probabilities.rows[t];
      sum += objective.share(i) * term(probabilities.values.col(t), objective.target(i));
    }
    communicator.sum_in_place(sum);
    return sum;
  };
  const Vector diagonal = sum_rows([](const auto& p, double) {
                            return (p.array() * (1 - p.array())).matrix();
                          }).cwiseMax(1e-200);
  const auto precondition = [&](Vector& residual) -> Vector {
    residual -= residual.sum() / diagonal.sum() * diagonal;
    return residual.cwiseQuotient(diagonal);
  };
  Vector residual = std::exchange(excess, Vector::Zero(excess.size()));
  Vector search = precondition(residual);
  double size = communicator.max(search.dot(residual));
  const double goal = kSolved * size;
  for (int steps = 0; steps < kMostSteps && size > goal; ++steps) {
    const Vector product =
        -sum_rows([&](const auto& p, double target) { return softmax_move(p, target, search); });
    const double length = size / communicator.max(search.dot(product));
    excess += length * search;
    residual -= length * product;
    const Vector next = precondition(residual);
    const double last = std::exchange(size, communicator.max(next.dot(residual)));
    search = next + size / last * search;
  }
  return size <= goal;
}

/// Row i moves by -H_i c, with H_i = diag(p_i) - p_i p_i' and c the Newton step on the intercepts.
bool find_softmax_moves(const Objective& objective, Vector excess, Movable& duals,
                        const StopRequest* stop) {
  for (Index t = 0; t < duals.values.cols(); ++t) {
    duals.values(static_cast<Index>(objective.target(duals.rows[t])), t) += 1;
  }
  const bool solved = objective.outputs() <= kMostFactoredClasses
                          ? solve_by_factor(objective, duals, excess)
                          : solve_by_gradients(objective, duals, excess, stop);
  for (Index t = 0; solved && t < duals.values.cols(); ++t) {
    duals.values.col(t) =
        softmax_move(duals.values.col(t), objective.target(duals.rows[t]), excess);
  }
  return solved;
}

/// sum_i share_i moves_i (x_i, 1) over all ranks.
Vector product_of_few(const Objective& objective, const Movable& moves) {
  Matrix product = Matrix::Zero(objective.stride(), objective.outputs());
  RowReader reader(objective.design());
  for (Index t = 0; t < moves.values.cols(); ++t) {
    for (Index k = 0; k < objective.outputs(); ++k) {
      const double factor = objective.share(moves.rows[t]) * moves.values(k, t);
      reader.add(moves.rows[t], factor, &product(0, k));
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

bool balance_duals(const Objective& objective, const Point& point, DualShift& shift,
                   const StopRequest* stop) {
  const Index width = objective.outputs();
  const Index count = objective.own_rows();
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
    const std::span<const Index> rows = moves.rows;  // Eigen would copy a vector of indices.
    moves.values = derivatives(Eigen::indexing::all, rows) + changes(Eigen::indexing::all, rows);
    const bool found = objective.loss().traits().task == Task::multiclass
                           ? find_softmax_moves(objective, excess, moves, stop)
                           : find_scalar_moves(objective, excess[0], moves);
    if (!found) return false;
    if (stop != nullptr) stop->poll();
    changes(Eigen::indexing::all, rows) += moves.values;
    if (has_product) {
      Vector product;
      if (few) {
        product = product_of_few(objective, moves);
      } else {
        objective.transposed_product(
            as_vector({moves.values.data(), static_cast<std::size_t>(moves.values.size())}),
            product);
      }
      shift.product += product;
    }
  }
  if (!has_product) objective.transposed_product(point.derivatives + shift.changes, shift.product);
  return true;
}

}  // namespace shardfit
