#include "objective/normal_equations.hpp"

#include <cassert>
#include <utility>

#include "objective/gap.hpp"

namespace shardfit {

NormalEquations::NormalEquations(const Objective& objective, Setup setup)
    : objective_(objective), setup_(std::move(setup)), columns_(objective.outputs()) {
  constexpr double kCheapFactor = 40;  // In passes.
  const Index outputs = objective.outputs();
  assert(setup_.weights.size() == objective.own_rows() * outputs);
  std::vector<Index> classes(objective.stride());
  for (const Index at : setup_.parameters) {
    const Index j = at % objective.stride();
    columns_[at / objective.stride()].push_back(j);
    const bool curved =
        setup_.with_l2 && j < objective.columns() && objective.penalty().of(j).l2 > 0;
    if (outputs > 1 && ++classes[j] == outputs && !curved) in_all_classes_.push_back(j);
  }
  const Index size = std::ssize(setup_.parameters);
  price_ = can_factor(objective, size) ? ColumnBasis::factor_price(objective, size / outputs)
                                       : kUnbounded;
  factored_ = price_ <= kCheapFactor;
  make_bases();
}

void NormalEquations::make_bases() {
  bases_.clear();
  bases_.reserve(columns_.size());
  for (Index k = 0; k < objective_.outputs(); ++k) {
    if (setup_.stop != nullptr && k > 0) setup_.stop->poll();
    bases_.emplace_back(objective_, ColumnBasis::Setup{block_weights(k), columns_[k],
                                                       setup_.with_l2, factored_, setup_.stop});
  }
}

bool NormalEquations::can_factor(const Objective& objective, Index parameters) {
  const auto count = static_cast<double>(parameters);
  return count <= ColumnBasis::kMostFactored * std::sqrt(static_cast<double>(objective.outputs()));
}

// Once each class has its factor, only their coupling is left to hide anything.
double NormalEquations::safe_cosine() const {
  return factored_ && objective_.outputs() > 1 ? 1e-9 : 1e-12;
}

std::optional<double> NormalEquations::squared_rounding() const {
  if (!factored_) return std::nullopt;
  double sum = 0;
  for (const ColumnBasis& basis : bases_) sum += basis.squared_rounding();
  return sum;
}

Vector NormalEquations::block_weights(Index output) const {
  const Index outputs = objective_.outputs();
  Vector weights(objective_.own_rows());
  if (outputs == 1) {
    objective_.shares(0, weights.size(), weights.data());
    return (weights.array() > 0).select(weights.cwiseProduct(setup_.weights).cwiseMax(0), 0);
  }
  for (Index i = 0; i < weights.size(); ++i) {
    const auto p = setup_.weights.segment(i * outputs, outputs);
    const double others =
        p[output] < 0.5 ? 1 - p[output] : p.head(output).sum() + p.tail(outputs - output - 1).sum();
    weights[i] =
        objective_.share(i) > 0 ? objective_.share(i) * std::max(p[output] * others, 0.0) : 0;
  }
  return weights;
}

double NormalEquations::apply(Solution& solution) const {
  const Index outputs = objective_.outputs();
  objective_.multiply(solution.step, solution.moves);
  double curvature = 0;
  for (Index i = 0; outputs > 1 && i < objective_.own_rows(); ++i) {
    auto move = solution.moves.segment(i * outputs, outputs);
    move.array() -= double{move[static_cast<Index>(objective_.target(i))]};
    move.array() -= setup_.weights.segment(i * outputs, outputs).dot(move);
  }
  for (Index i = 0, at = 0; i < objective_.own_rows(); ++i) {
    const double share = objective_.share(i);
    for (Index k = 0; k < outputs; ++k, ++at) {
      const double change = solution.moves[at];
      solution.moves[at] = share > 0 ? setup_.weights[at] * change : 0;
      curvature += share > 0 ? share * solution.moves[at] * change : 0;
    }
  }
  objective_.transposed_product(solution.moves, solution.product);
  if (setup_.with_l2) {
    const Vector ridge = objective_.smooth_gradient(solution.step, Vector::Zero(objective_.size()));
    solution.product += ridge;
    if (objective_.communicator().is_root()) curvature += ridge.dot(solution.step);
  }
  return objective_.communicator().sum(curvature);
}

Vector NormalEquations::times(const Vector& step) const {
  Solution solution{step, {}, {}, 0, 0, false};
  apply(solution);
  return solution.product;
}

// The sums of a column over the classes add up to zero but for rounding, which no step can mend.
void NormalEquations::balance_classes(Vector& residual) const {
  Vector sizes(objective_.outputs());
  for (const Index j : in_all_classes_) {
    auto own = residual(Eigen::seqN(j, sizes.size(), objective_.stride()));
    for (Index k = 0; k < sizes.size(); ++k) sizes[k] = bases_[k].squares()[j];
    if (sizes.sum() > 0) own -= own.sum() * (sizes / sizes.sum());
  }
}

Vector NormalEquations::precondition(const Vector& residual) const {
  const Index stride = objective_.stride();
  Vector step(residual.size());
  for (Index k = 0; k < objective_.outputs(); ++k) {
    step.segment(k * stride, stride) = bases_[k].solve(residual.segment(k * stride, stride));
  }
  return step;
}

double NormalEquations::squared_terms(const Vector& step) const {
  const Index stride = objective_.stride();
  double sum = 0;
  for (Index k = 0; k < objective_.outputs(); ++k) {
    sum += bases_[k].squares().dot(step.segment(k * stride, stride).cwiseAbs2());
  }
  return objective_.communicator().max(sum);
}

NormalEquations::Solution NormalEquations::solve(const Vector& sums, double scale,
                                                 Index most_steps) {
  if (factored_ || std::isinf(price_)) return iterate(sums, scale, most_steps);
  Solution first = iterate(sums, scale, std::lround(price_ / 2));
  if (first.is_finished) return first;
  factored_ = true;
  make_bases();
  Solution second = iterate(sums, scale, most_steps);
  second.passes += first.passes;
  return second;
}

NormalEquations::Solution NormalEquations::iterate(Vector residual, double scale,
                                                   Index most_steps) const {
  constexpr Index kMostRefinements = 12;
  const Communicator& communicator = objective_.communicator();
  if (factored_ && objective_.outputs() == 1) most_steps = std::min(most_steps, kMostRefinements);

  balance_classes(residual);
  const Vector zeros = Vector::Zero(residual.size());
  Solution search{precondition(residual), {}, {}, 0, 0, false};
  Solution sum{zeros, Vector::Zero(setup_.weights.size()),
               zeros, communicator.max(search.step.dot(residual)),
               0,     false};
  const double goal = std::pow(safe_cosine(), 2) * std::max(factored_ ? 0 : scale, sum.residual);
  Solution best{zeros, {}, {}, sum.residual, 0, false};
  bool is_lost = false;
  for (Index steps = 0; steps < most_steps && sum.residual > goal; ++steps) {
    if (setup_.stop != nullptr) setup_.stop->poll();
    const double curvature = apply(search);
    sum.passes += 2;
    // What the rows cannot mend draws the search into a direction that changes no margin.
    is_lost =
        !(curvature > kSumError * kSumError * squared_terms(search.step)) || std::isinf(curvature);
    if (is_lost) break;
    const double length = sum.residual / curvature;
    sum.step += length * search.step;
    sum.moves += length * search.moves;
    sum.product += length * search.product;
    residual -= length * search.product;
    balance_classes(residual);
    const Vector next = precondition(residual);
    const double last = std::exchange(sum.residual, communicator.max(next.dot(residual)));
    search.step = next + sum.residual / last * search.step;
    if (sum.residual < best.residual)
      std::tie(best.step, best.residual) = std::pair(sum.step, sum.residual);
  }
  best.is_finished = sum.is_finished =
      is_lost || sum.residual <= goal || (factored_ && objective_.outputs() == 1);
  if (sum.residual <= best.residual || (!is_lost && sum.residual <= best.residual / kSumError))
    return sum;
  apply(best);
  best.passes = sum.passes + 2;
  return best;
}

}  // namespace shardfit
