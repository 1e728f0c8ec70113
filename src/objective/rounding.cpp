#include "objective/rounding.hpp"

#include <array>

#include "objective/column_basis.hpp"
#include "objective/gap.hpp"

namespace shardfit {
namespace {

/// The error of a margin, as a part of the root of the sum of its terms' squares.
constexpr double kMarginError = 2 * std::numeric_limits<double>::epsilon();
constexpr double kExtendedError = 4 * std::numeric_limits<long double>::epsilon();
/// Parts of F under this are not worth a closer look.
constexpr double kUnseen = 1e-13;
constexpr double kSmallPart = 1e-3;  ///< Nor is this part of a gap.
/// An error of F itself counts above this part of it.
constexpr double kShown = 1e-11;

struct Margin {
  long double value;
  double terms;  ///< The root of the sum of their squares.
};

Margin exact_margin(const Objective& objective, RowReader& reader, const Vector& parameters,
                    Index row, Index output) {
  const double* w = parameters.data() + output * objective.stride();
  const double intercept = w[objective.columns()];
  long double sum = static_cast<long double>(intercept) + objective.offset(row);
  double squares = intercept * intercept;
  reader.for_each_entry(row, [&](Index j, double x) {
    sum += static_cast<long double>(x) * w[j];
    squares += x * w[j] * x * w[j];
  });
  return {sum, std::sqrt(squares)};
}

double mean_square_of_derivatives(const Objective& objective, const Point& point) {
  if (objective.outputs() == 1) return objective.mean_of(point.derivatives.cwiseAbs2());
  const auto by_row = point.derivatives.reshaped(objective.outputs(), objective.own_rows());
  return objective.mean_of(by_row.colwise().squaredNorm().transpose());
}

/// The largest curvature of the loss, or where it has none, the mean.
double usual_curvature(const Objective& objective, const Point& point) {
  const LossTraits& loss = objective.loss().traits();
  if (loss.linear_pieces) return 1 / std::max(point.value, std::numeric_limits<double>::min());
  return std::isfinite(loss.smoothness) ? loss.smoothness
                                        : objective.mean_of(objective.curvatures(point));
}

/// Of very many columns, keeps the fullest, and among those the farthest from zero. The others are
/// mostly categories, which cancel exactly or not nearly.
void keep_affordable(const Objective& objective, std::vector<Index>& columns) {
  const Index most = objective.design().is_sparse() ? 500 : ColumnBasis::kMostFactored - 1;
  if (std::ssize(columns) <= most) return;
  const ColumnStatistics& statistics = objective.statistics();
  Vector ranks = Vector::Zero(objective.columns());
  RowReader reader(objective.design());
  for (Index i = 0; i < objective.own_rows(); ++i) {
    reader.for_each_entry(i, [&](Index j, double x) { ranks[j] += x != 0 ? 1 : 0; });
  }
  objective.communicator().sum_in_place(ranks);
  for (const Index j : columns) ranks[j] -= statistics.variances[j] / statistics.mean_square(j);
  objective.communicator().broadcast(ranks);
  std::ranges::stable_sort(columns, std::greater(), [&](Index j) { return ranks[j]; });
  columns.resize(most);
  std::ranges::sort(columns);
}

double measure_negligible_loss(const Objective& objective) {
  // Residuals must also be under this part of the targets' spread, or within their last digit.
  constexpr double kOfTheSpread = 1e-7;
  const Loss& loss = objective.loss();
  // Every class has the same.
  if (loss.traits().task != Task::regression) return loss.rounding_error(1);
  std::array<double, 3> sums{};
  for (Index i = 0; i < objective.own_rows(); ++i) {
    const double share = objective.share(i);
    const double y = objective.target(i);
    sums = {sums[0] + share * loss.rounding_error(y), sums[1] + share * y, sums[2] + share * y * y};
  }
  objective.communicator().sum_in_place(sums);
  const auto [negligible, mean, mean_square] = sums;
  // Targets that are all 0, or all 1 for the binomial loss, have no unit to go by.
  if (!loss.traits().identity_link) return negligible > 0 ? negligible : 1e-14;
  if (!(mean_square - mean * mean < 1e-10 * mean_square)) return negligible;

  const auto deviations = as_vector(objective.data().targets).array() - mean;
  const double shift = objective.mean_of(deviations.matrix());
  const double spread = objective.mean_of((deviations - shift).abs().matrix());
  if (spread <= kMarginError * std::abs(mean)) return negligible;
  const double residual = std::max(kOfTheSpread * spread, kMarginError * std::abs(mean));
  const double zero = 0;
  double derivative = 0;
  return std::min(negligible, loss.evaluate_sum(&residual, &zero, 1, &derivative));
}

}  // namespace

RoundingAllowance::Sizes RoundingAllowance::measure(const Point& point) const {
  const ColumnStatistics& statistics = objective_.statistics();
  std::array<double, 2> squares{};
  objective_.for_each_coefficient_run(
      objective_.communicator().share(objective_.size()), [&](Index first, Index count) {
        const Index j = first % objective_.stride();
        const auto w = point.w.segment(first, count).array();
        squares[0] += (w.square() * (statistics.variances.segment(j, count).array() +
                                     statistics.means.segment(j, count).array().square()))
                          .sum();
        if (scaling_ == nullptr) return;
        // Going back to the user's columns rounds the intercept.
        squares[1] += (w * scaling_->centres.segment(j, count).array() /
                       scaling_->spreads.segment(j, count).array())
                          .square()
                          .sum();
      });
  squares[0] += as_vector(objective_.data().offsets).squaredNorm() /
                static_cast<double>(objective_.total_rows());
  if (objective_.communicator().is_root()) {
    const auto intercepts =
        Eigen::seqN(objective_.columns(), objective_.outputs(), objective_.stride());
    squares[1] += point.w(intercepts).squaredNorm();
  }
  objective_.communicator().sum_in_place(squares);
  return {kMarginError * std::sqrt(squares[0] + squares[1]), kMarginError * std::sqrt(squares[1]),
          std::sqrt(mean_square_of_derivatives(objective_, point)),
          usual_curvature(objective_, point)};
}

// A row's part of the gap is least where the dual value is the derivative. So an error e of the
// margin adds only about curvature e^2 / 2, or e itself on a kink.
double RoundingAllowance::for_margins(const Point& point, const Sizes& sizes, double gap,
                                      bool on_all_rows) const {
  constexpr double kNearKink = 100;  // In errors. Further out, a row's part changes by 1 over this.
  const LossTraits& loss = objective_.loss().traits();
  const bool straight = loss.linear_pieces;
  const auto with_cross_term = [&](double added) {
    return added + (straight ? 0 : 2 * std::sqrt(gap) * std::sqrt(added));
  };
  const double error = kMostMarginUpdates * sizes.margin_error;
  const double rough = straight ? error : sizes.curvature * error * error / 2;
  if (with_cross_term(rough) <=
      std::max(kUnseen * point.value, on_all_rows ? kShown * gap : kSmallPart * gap))
    return with_cross_term(rough);

  const Index outputs = objective_.outputs();
  const Vector curvatures = straight ? Vector() : objective_.curvatures(point);
  RowReader reader(objective_.design());
  double sum = 0;
  for (Index at = 0; at < point.margins.size(); ++at) {
    const Index i = at / outputs;
    if (objective_.share(i) == 0 || (!loss.kinked && curvatures[at] == 0)) continue;
    const Margin exact = exact_margin(objective_, reader, point.w, i, at % outputs);
    // Scaled columns, and a model that goes back to the user's, are rounded once more.
    const double own =
        static_cast<double>(std::abs(exact.value - point.margins[at])) +
        (scaling_ != nullptr ? std::hypot(kMarginError * exact.terms, sizes.common_error)
                             : kExtendedError * exact.terms);
    if (straight) {
      const bool counts =
          on_all_rows || std::abs(point.margins[i] - objective_.target(i)) <= kNearKink * own;
      sum += counts ? objective_.share(i) * own : 0;
    } else if (loss.kinked) {
      // The exact margin may be on the other side of a kink.
      const auto slope_at = [&](double margin) {
        double slope = 0;
        objective_.loss().derivative(&margin, objective_.target(i), &slope);
        return slope;
      };
      const bool is_curved =
          curvatures[i] > 0 || slope_at(point.margins[i] - own) != slope_at(point.margins[i] + own);
      sum += is_curved ? objective_.share(i) * loss.smoothness * own * own / 2 : 0;
    } else {
      sum += objective_.share(i) * curvatures[at] * own * own / 2;
    }
  }
  return with_cross_term(objective_.communicator().sum(sum)) +
         (straight && !on_all_rows ? gap / kNearKink : 0);
}

// Where the loss is flat, coefficients may lie far out, and the rounding of their slopes may hide
// that their penalty would fall on the way back.
double RoundingAllowance::for_far_coefficients(const Point& point, const Sizes& sizes) const {
  const double rough = kSumError / kMarginError * sizes.margin_error * sizes.derivative;
  if (objective_.penalty().is_zero() || rough <= kShown * point.value) return 0;
  const Vector sums = sizes_of_sums(objective_, point);
  double sum = 0;
  objective_.for_each_coefficient_run({0, objective_.size()}, [&](Index first, Index count) {
    for (Index at = first; at < first + count; ++at) {
      sum += std::min(kSumError * sums[at] * std::abs(point.w[at]),
                      objective_.penalty().of(at - first).value(point.w[at]));
    }
  });
  return objective_.communicator().max(sum);
}

// A slope of the size of a sum's rounding is harmless beside an l1 far above it, and beside an l2
// under which it gains next to nothing.
double RoundingAllowance::for_weak_directions(const Point& point, const Sizes& sizes) {
  constexpr double kLeastL1 = 1e4;  // In roundings of the slope.
  constexpr double kHarmless = 1e-11;
  constexpr double kActualRounding = 4;  // ColumnBasis allows this multiple of kSumError.
  const Communicator& communicator = objective_.communicator();
  const ColumnStatistics& statistics = objective_.statistics();
  const double unit = std::pow(kSumError * sizes.derivative, 2);
  const auto is_exposed = [&](const ColumnPenalty& own, double mean_square) {
    const double square = unit * mean_square;
    return own.l1 * own.l1 <= kLeastL1 * kLeastL1 * square &&
           own.l2 * kHarmless * point.value <= square;
  };
  const Penalty& penalty = objective_.penalty();
  if (objective_.columns() == 0) return 0;
  if (penalty.is_uniform()) {
    const double largest = (statistics.variances + statistics.means.cwiseAbs2()).maxCoeff();
    if (!communicator.any(is_exposed(penalty.uniform(), largest))) return 0;
  }
  std::vector<Index> exposed;
  for (Index j = 0; communicator.is_root() && j < objective_.columns(); ++j) {
    const double mean_square = statistics.mean_square(j);
    if (mean_square > 0 && is_exposed(penalty.of(j), mean_square)) exposed.push_back(j);
  }
  communicator.broadcast_resized(exposed);
  keep_affordable(objective_, exposed);
  if (exposed.size() < 2) return 0;
  if (objective_.has_intercept()) exposed.push_back(objective_.columns());

  if (exposed != exposed_) {
    const ColumnBasis basis(objective_, {std::nullopt, exposed_ = exposed});
    complete_ = basis.is_complete();
    directions_ = basis.weak_directions();
    cosines_.clear();
    for (const Vector& direction : directions_) cosines_.push_back(basis.rounding_along(direction));
  }
  if (directions_.empty()) return 0;
  const double curvature = sizes.curvature;
  double part = complete_ ? 0 : 1;
  for (std::size_t at = 0; at < directions_.size(); ++at) {
    const double ridge =
        2 * penalty.at(penalty.l2, 0).value(directions_[at].head(objective_.columns()), 0);
    const double square = cosines_[at] * cosines_[at];
    part += square / (1 + ridge / curvature);
    // A penalized column's slope is forgiven its whole rounding, and a straight loss holds it long.
    if (objective_.loss().traits().kinked &&
        penalty.value(directions_[at].head(objective_.columns()), 0) > 0)
      part += std::min(cosines_[at] / kActualRounding, square * curvature / ridge);
  }
  if (objective_.loss().traits().may_be_unbounded) {
    // A direction may move only rows that are all but fitted, and then gains their whole loss.
    const double slope = std::sqrt(part) * sizes.derivative / kActualRounding;
    double fitted = 0;
    for (Index at = 0; at < point.derivatives.size(); ++at) {
      const double own =
          objective_.share(at / objective_.outputs()) * std::abs(point.derivatives[at]);
      fitted += own < slope ? own : 0;
    }
    part += std::min(slope, communicator.sum(fitted)) / point.value;
  }
  return communicator.max(part);
}

double RoundingAllowance::widened(const Point& point, double gap,
                                  std::optional<double> squared_rounding) {
  constexpr double kStraightGain = 4;
  // Beyond this the columns have so few digits left that nothing but F itself is claimed.
  constexpr double kMostHiddenPart = 1e-6;
  const Sizes sizes = measure(point);
  clean_value_ = shows_in_value(point, sizes) ? -1 : point.value;
  if (gap < point.value) {
    // On linear pieces, a hidden slope can hold for longer.
    const double part = (squared_rounding ? *squared_rounding : for_weak_directions(point, sizes)) *
                        (objective_.loss().traits().linear_pieces ? kStraightGain : 1);
    // A hidden slope gains more the further there is to go.
    const double hidden = part * point.value + 4 * std::sqrt(part * point.value) * std::sqrt(gap);
    gap += for_margins(point, sizes, gap, false) + for_far_coefficients(point, sizes) + hidden;
    if (part > kMostHiddenPart) gap = point.value;
  }
  if (gap < point.value) return gap;
  // The dual point 0 proves that the gap is at most the exact F.
  const double error = for_margins(point, sizes, point.value, true);
  return point.value + (error > kShown * point.value && std::isfinite(error) ? error : 0);
}

bool RoundingAllowance::shows_in_value(const Point& point, const Sizes& sizes) const {
  const double error = kMostMarginUpdates * sizes.margin_error;
  const double effect =
      objective_.loss().traits().linear_pieces
          ? sizes.margin_error
          : sizes.margin_error * sizes.derivative + sizes.curvature * error * error;
  return effect > kShown * point.value;
}

double RoundingAllowance::careful_value(const Point& point) const {
  if (point.value == clean_value_ || !shows_in_value(point, measure(point))) return point.value;
  const Index outputs = objective_.outputs();
  Vector margins(point.margins.size());
  RowReader reader(objective_.design());
  for (Index i = 0; i < objective_.own_rows(); ++i) {
    // Softmax's margins may share a large part, which its loss does not see.
    const long double shared = outputs > 1 ? exact_margin(objective_, reader, point.w, i,
                                                          static_cast<Index>(objective_.target(i)))
                                                 .value
                                           : 0;
    for (Index k = 0; k < outputs; ++k) {
      margins[i * outputs + k] =
          static_cast<double>(exact_margin(objective_, reader, point.w, i, k).value - shared);
    }
  }
  return objective_.value_at(point.w, margins);
}

double negligible_loss(const Objective& objective) {
  std::optional<double>& known = objective.known_negligible_loss;
  if (!known) known = measure_negligible_loss(objective);
  return *known;
}

}  // namespace shardfit
