// With E the pinned columns and H the rows' room in the conjugate's domain, the dual values move by
// -H X_E t, where X_E' H X_E t is the error of their product.
#include "objective/dual_pinning.hpp"

#include <array>

#include "objective/dual_balance.hpp"
#include "objective/normal_equations.hpp"

namespace shardfit {
namespace {

/// Rounds mend what the domain cut off, and pin columns that the last round pushed out of range.
constexpr int kMostPinningRounds = 5;
constexpr int kMostSlackRounds = 2;
/// A move leaves far less than a sum's rounding, unless the rows with room cannot mend the error.
constexpr double kPartLeft = 1.0 / 32;
/// Between an error that may stay and the columns. Separable rows can gain about as much of F.
constexpr double kMostCosineLeft = 1e-11;

class Pinning {
 public:
  Pinning(const Objective& objective, const Point& point, DualShift& shift,
          const PinningEffort& effort)
      : objective_(objective),
        point_(point),
        shift_(shift),
        effort_(effort),
        width_(objective.outputs()),
        targets_(Vector::Constant(objective.size(), kUnbounded)),
        errors_(Vector::Zero(objective.size())) {
    const Vector duals = point.derivatives + shift.changes;
    if (shift.product.size() == 0) objective.transposed_product(duals, shift.product);
    energy_ = objective.mean_of(
        duals.reshaped(width_, objective.own_rows()).colwise().squaredNorm().transpose());
    if (objective.has_intercept()) {
      targets_(Eigen::seqN(objective.columns(), width_, objective.stride())).setZero();
    }
  }

  // A few rows with huge values can pass a real error off as rounding. So the free columns always
  // get a round, and another for as long as a row uses much of its room.
  Pinned run(double slack, int rounds) {
    Pinned pinned;
    const bool has_free = slack == kUnbounded && has_free_columns(objective_);
    bool unsettled = has_free;
    for (int round = 0;; ++round) {
      const bool grown = choose(slack);
      const bool settled = !unsettled || round == rounds;
      pinned.feasible = measure_errors(has_free && round > 0 ? kPartLeft : 1) && settled;
      if (!pinned.feasible && round > 0 && settled && !grown && slack == kUnbounded)
        pinned.feasible = is_orthogonal();
      if (pinned.feasible || round == rounds) break;
      unsettled = move(round == 0 ? &pinned : nullptr);
      if (unsettled && effort_.stops_if_long) return pinned;
      if (effort_.row_step > 1) rounds = 1;
    }
    double forgiven = 0;
    for (Index at = 0; at < errors_.size(); ++at) {
      if (std::isinf(targets_[at]) || !(pinned.feasible || is_rounding(at))) continue;
      shift_.product[at] = targets_[at];
      const Index j = at % objective_.stride();
      if (j < objective_.columns())
        forgiven += std::min(std::abs(errors_[at] * point_.w[at]),
                             objective_.penalty().of(j).value(point_.w[at]));
    }
    shift_.forgiven += objective_.communicator().max(forgiven);
    return pinned;
  }

 private:
  /// True if it pins more than before.
  bool choose(double slack) {
    bool grown = false;
    objective_.for_each_coefficient_run({0, objective_.size()}, [&](Index first, Index count) {
      for (Index at = first; at < first + count; ++at) {
        const ColumnPenalty own = objective_.penalty().of(at - first);
        const double u = -shift_.product[at];
        const double wanted = own.slopes(point_.w[at]).nearest(u);
        const bool free = own.l2 == 0 && own.l1 == 0;
        const bool dear =
            slack < kUnbounded && (own.l2 == 0 || own.mismatch(point_.w[at], u) > slack);
        const bool pins = own.holds(point_.w[at]) ? free && wanted != u : free || dear;
        if (!pins || std::isfinite(targets_[at])) continue;
        targets_[at] = -wanted;
        grown = true;
      }
    });
    return objective_.communicator().any(grown);
  }

  /// Whether an error is within that of its sum.
  [[nodiscard]] bool is_rounding(Index at, double part = 1) const {
    const Index j = at % objective_.stride();
    const double square = j < objective_.columns() ? objective_.statistics().mean_square(j) : 1;
    return std::abs(errors_[at]) <= part * kSumError * std::sqrt(energy_) * std::sqrt(square);
  }

  /// True if all are within this part of the rounding.
  bool measure_errors(double part) {
    bool exact = true;
    for (Index at = 0; at < errors_.size(); ++at) {
      if (std::isinf(targets_[at])) continue;
      errors_[at] = shift_.product[at] - targets_[at];
      exact = exact && is_rounding(at, part);
    }
    return !objective_.communicator().any(!exact) && std::isfinite(energy_);
  }

  /// Among collinear columns, the rounding of all piles up in one. Such errors are harmless if they
  /// have no part along any combination of the columns that changes a margin.
  [[nodiscard]] bool is_orthogonal() const {
    const Index stride = objective_.stride();
    double part = 0;
    double allowed = kMostCosineLeft * kMostCosineLeft;
    std::optional<ColumnBasis> basis;
    std::vector<Index> spanned;
    for (Index k = 0; k < width_; ++k) {
      std::vector<Index> columns = pinned_among({k * stride, (k + 1) * stride});
      for (Index& j : columns) j -= k * stride;
      if (!basis || columns != spanned) {
        const bool factored =
            ColumnBasis::factor_price(objective_, std::ssize(columns)) < kUnbounded && is_factored_;
        basis.emplace(objective_, ColumnBasis::Setup{std::nullopt, spanned = columns, false,
                                                     factored, effort_.stop});
        if (!basis->is_complete()) return false;
        allowed += kPartLeft * kPartLeft * basis->squared_rounding();
      }
      const auto own = errors_.segment(k * stride, stride);
      part += basis->solve(own).dot(own);
    }
    return !objective_.communicator().any(!(part <= allowed * energy_ && energy_ < kUnbounded));
  }

  [[nodiscard]] std::vector<Index> pinned_among(Range places) const {
    std::vector<Index> pinned;
    for (Index at = places.first; at < places.last; ++at) {
      if (std::isfinite(targets_[at])) pinned.push_back(at);
    }
    return pinned;
  }

  /// True if a row has used over half of its room. `report` may be null.
  bool move(Pinned* report) {
    Vector room = measure_room();
    const double mean_room = width_ > 1 ? 1 : objective_.mean_of(room);
    NormalEquations equations(
        objective_, {std::move(room), pinned_among({0, objective_.size()}), false, effort_.stop});
    NormalEquations::Solution solution =
        equations.solve(-errors_, energy_ / mean_room, effort_.most_steps);
    is_factored_ = equations.is_factored();

    const Vector duals = point_.derivatives + shift_.changes;
    std::array<std::int64_t, 2> findings{};
    Vector doubled = 2 * solution.moves;
    for (Index i = 0; i < objective_.own_rows(); ++i) {
      const auto is_cut = [&](Vector& moves) {
        return shorten_to_domain(objective_.loss(), objective_.target(i), &duals[i * width_],
                                 &moves[i * width_]);
      };
      if (is_cut(doubled)) findings = {1, is_cut(solution.moves) ? 1 : findings[1]};
    }
    objective_.communicator().max_in_place(findings);
    const bool is_long = findings[0] != 0;
    const bool cut = findings[1] != 0;
    if (cut) objective_.transposed_product(solution.moves, solution.product);
    shift_.changes += solution.moves;
    shift_.product += solution.product;
    if (report != nullptr) *report = {false, solution.step, is_long, equations.squared_rounding()};
    return is_long;
  }

  /// For softmax, the dual values' own probabilities.
  [[nodiscard]] Vector measure_room() const {
    Vector room = point_.derivatives + shift_.changes;
    for (Index i = 0; i < objective_.own_rows(); ++i) {
      const double target = objective_.target(i);
      if (width_ > 1) room[i * width_ + static_cast<Index>(target)] += 1;
      if (width_ == 1) room[i] = objective_.loss().room(room[i], target);
      if ((objective_.first_row() + i) % effort_.row_step != 0)
        room.segment(i * width_, width_).setZero();
    }
    return room.cwiseMax(0);
  }

  const Objective& objective_;
  const Point& point_;
  DualShift& shift_;
  const PinningEffort& effort_;
  Index width_;
  Vector targets_;  ///< Of the product; infinite where it is not pinned.
  Vector errors_;
  double energy_ = 0;         ///< The mean square of the dual values.
  bool is_factored_ = false;  ///< Whether the last move had factors.
};

}  // namespace

bool has_free_columns(const Objective& objective) {
  const Penalty& penalty = objective.penalty();
  return penalty.is_zero() ||
         (!penalty.is_uniform() && (penalty.terms->factors.array() == 0).any());
}

Pinned pin_duals(const Objective& objective, const Point& point, DualShift& shift,
                 const PinningEffort& effort) {
  // The rows may be too few to pin all columns, and only the free ones must be.
  if (effort.slack < kUnbounded && !objective.penalty().is_zero())
    Pinning(objective, point, shift, effort).run(effort.slack, kMostSlackRounds);
  return Pinning(objective, point, shift, effort).run(kUnbounded, kMostPinningRounds);
}

}  // namespace shardfit
