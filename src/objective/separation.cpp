// A row's slack is how far a direction moves its margin the way that lowers its loss for ever; a
// row that has no such way has minus the size of the move. For softmax a row has one for each other
// class: the gain of its own class over that one. A direction separates if no slack is negative.
#include "objective/separation.hpp"

#include <array>

#include "objective/dual_pinning.hpp"
#include "objective/normal_equations.hpp"

namespace shardfit {
namespace {

using Mask = Eigen::Array<bool, Eigen::Dynamic, 1>;

/// Whether the coefficient of a column can go to infinity on the side of `sign`.
bool can_run(const Objective& objective, Index column, double sign) {
  if (column == objective.columns()) return objective.has_intercept();
  const ColumnPenalty own = objective.penalty().of(column);
  return own.l2 == 0 && own.l1 == 0 && std::isinf(sign > 0 ? own.bounds.most : own.bounds.least);
}

Vector free_part(const Objective& objective, Vector direction) {
  for (Index at = 0; at < direction.size(); ++at) {
    if (!can_run(objective, at % objective.stride(), direction[at])) direction[at] = 0;
  }
  return direction;
}

/// Whether a place among the margins has a slack.
bool has_slack(const Objective& objective, Index at) {
  const Index outputs = objective.outputs();
  return objective.share(at / outputs) > 0 &&
         (outputs == 1 || at % outputs != static_cast<Index>(objective.target(at / outputs)));
}

/// Zero where there is none.
Vector slacks_of(const Objective& objective, Vector changes) {
  const Index outputs = objective.outputs();
  for (Index i = 0; i < objective.own_rows(); ++i) {
    auto own = changes.segment(i * outputs, outputs);
    if (objective.share(i) == 0) {
      own.setZero();
    } else if (outputs == 1) {
      own[0] = -objective.loss().resistance(own.data(), objective.target(i));
    } else {
      own = double{own[static_cast<Index>(objective.target(i))]} - own.array();
    }
  }
  return changes;
}

Vector slacks_along(const Objective& objective, const Vector& direction) {
  Vector changes;
  objective.multiply(direction, changes);
  return slacks_of(objective, std::move(changes));
}

/// Over all ranks, and with zero among them.
Interval range_of(const Objective& objective, const Vector& slacks) {
  std::array<double, 2> extremes{};
  for (const double slack : slacks) {
    extremes = {std::max(extremes[0], std::isnan(slack) ? kUnbounded : -slack),
                std::max(extremes[1], slack)};
  }
  objective.communicator().max_in_place(extremes);
  return {-extremes[0], extremes[1]};
}

/// Takes from the direction all that it changes of the held slacks, by least squares. False if that
/// takes too long.
bool project(const Objective& objective, const Mask& held, const std::vector<Index>& moving,
             Vector& direction, const StopRequest* stop) {
  constexpr Index kMostSteps = 1000;
  const Index outputs = objective.outputs();
  NormalEquations::Setup setup{.weights = held.cast<double>(), .stop = stop};
  for (Index i = 0; outputs > 1 && i < objective.own_rows(); ++i) {
    auto own = setup.weights.segment(i * outputs, outputs);
    own[static_cast<Index>(objective.target(i))] = 1;
    own /= own.sum();
  }
  setup.parameters = moving;
  NormalEquations equations(objective, std::move(setup));
  // The second solve removes a part that is real but was below the rounding of the first.
  for (int round = 0; round < (equations.is_factored() ? 2 : 1); ++round) {
    const NormalEquations::Solution solution =
        equations.solve(equations.times(direction), 0, kMostSteps);
    if (round == 0 && !solution.is_finished) return false;
    direction -= solution.step;
  }
  objective.communicator().broadcast(direction);
  return true;
}

/// What rounding leaves of a slack that is zero.
double slack_rounding(const Objective& objective, const Vector& direction) {
  double sum = 0;
  for (Index at = 0; at < direction.size(); ++at) {
    const Index j = at % objective.stride();
    sum += direction[at] * direction[at] *
           (j < objective.columns() ? objective.statistics().mean_square(j) : 1);
  }
  return objective.communicator().max(kSumError * std::sqrt(sum));
}

/// From a direction that leaves the held rows still. Rows that object are held too, and
/// coefficients that head for a bound, until none does or no slack is above `least`.
std::optional<Vector> settle(const Objective& objective, Vector direction, Mask held,
                             std::vector<Index> moving, double least, const StopRequest* stop) {
  constexpr int kMostRounds = 12;
  constexpr double kNoSlack = 1e-9;    // Of the greatest,
  constexpr double kClearSlack = 300;  // which must be this multiple of rounding.
  for (int round = 0; round < kMostRounds; ++round) {
    if (round > 0 && !project(objective, held, moving, direction, stop)) break;
    const auto is_barred = [&](Index at) {
      return direction[at] != 0 && !can_run(objective, at % objective.stride(), direction[at]);
    };
    if (std::ranges::any_of(moving, is_barred)) {
      // From zero, the next projection may yet move them the other way.
      if (round > 0) std::erase_if(moving, is_barred);
      direction = free_part(objective, std::move(direction));
      continue;
    }
    const Vector slacks = slacks_along(objective, direction);
    const Interval range = range_of(objective, slacks);
    const double none = kNoSlack * range.most + slack_rounding(objective, direction);
    if (!(range.most > least && range.most > kClearSlack * none)) break;
    bool settled = range.least >= -none;
    for (Index at = 0; at < slacks.size(); ++at) {
      if (held[at] || !has_slack(objective, at) || slacks[at] > none) continue;
      held[at] = true;
      settled = false;
    }
    if (!objective.communicator().any(!settled)) return direction;
  }
  return std::nullopt;
}

/// `reach` is the size of the slacks that the guess has.
std::optional<Vector> rectify(const Objective& objective, Vector guess, const Mask& held,
                              double reach, const StopRequest* stop) {
  constexpr double kLeastPart = 1e-3;
  std::vector<Index> moving;
  for (Index at = 0; at < guess.size(); ++at) {
    const Index j = at % objective.stride();
    if (can_run(objective, j, 1) || can_run(objective, j, -1)) moving.push_back(at);
  }
  const auto survives = [&](const Mask& rows, Vector& direction) {
    if (!project(objective, rows, moving, direction, stop)) return false;
    const Interval range = range_of(objective, slacks_along(objective, direction));
    return std::max(range.most, -range.least) > kLeastPart * reach;
  };
  // What a sample of the held rows rules out, all of them do.
  if (const Index step = ColumnBasis::spanning_step(objective); step > 1) {
    Mask few = held;
    for (Index at = 0; at < few.size(); ++at)
      few[at] = few[at] && (objective.first_row() + at / objective.outputs()) % step == 0;
    if (Vector rest = guess; !survives(few, rest)) return std::nullopt;
  }
  if (!survives(held, guess)) return std::nullopt;
  // The projection is oblique, and may have turned the direction round.
  for (const double sign : {1, -1}) {
    if (auto found = settle(objective, sign * guess, held, moving, kLeastPart * reach, stop))
      return found;
  }
  return std::nullopt;
}

}  // namespace

bool may_be_separable(const Objective& objective) {
  if (!objective.loss().traits().may_be_unbounded || !has_free_columns(objective)) return false;
  if (!objective.has_intercept() || objective.loss().traits().task != Task::regression) return true;
  return std::ranges::all_of(std::array{-1.0, 1.0}, [&](double sign) {
    const Vector changes = Vector::Constant(objective.own_rows(), sign);
    return range_of(objective, slacks_of(objective, changes)).least < 0;
  });
}

std::optional<Vector> separation_of_all_rows(const Objective& objective, const Point& point) {
  const bool is_plain = objective.penalty().is_uniform() &&
                        !objective.communicator().any(!objective.data().offsets.empty());
  const Vector direction = is_plain ? point.w : free_part(objective, point.w);
  const Vector slacks =
      is_plain ? slacks_of(objective, point.margins) : slacks_along(objective, direction);
  bool objects = false;
  for (Index at = 0; at < slacks.size() && !objects; ++at) {
    objects = has_slack(objective, at) && !(slacks[at] > 0);
  }
  return objective.communicator().any(objects) ? std::nullopt : std::optional(direction);
}

std::optional<Vector> separation_by_single_columns(const Objective& objective) {
  // With one output, a row's kind is the way that its margin may go: down, up or neither.
  const Index outputs = objective.outputs();
  const Index kinds = outputs == 1 ? 3 : outputs;
  const auto kind_of = [&](double target) -> Index {
    if (outputs > 1) return static_cast<Index>(target);
    const auto likes = [&](double sign) { return objective.loss().resistance(&sign, target) < 0; };
    return likes(1) ? 0 : (likes(-1) ? 1 : 2);
  };
  // The positive entries of each kind in a column, and then the negative ones.
  std::vector<std::int32_t> free;
  std::vector<std::int32_t> place(objective.columns(), -1);
  for (std::int32_t j = 0; j < objective.columns(); ++j) {
    if (!can_run(objective, j, 1) && !can_run(objective, j, -1)) continue;
    place[j] = static_cast<std::int32_t>(free.size());
    free.push_back(j);
  }
  if (free.empty()) return std::nullopt;
  Matrix counts = Matrix::Zero(2 * kinds, std::ssize(free));
  RowReader reader(objective.design());
  for (Index i = 0; i < objective.own_rows(); ++i) {
    if (objective.share(i) == 0) continue;
    const Index kind = kind_of(objective.target(i));
    const auto count = [&](Index j, double x) {
      if (place[j] >= 0) counts(kind + (x < 0 ? kinds : 0), place[j]) += x != 0 ? 1 : 0;
    };
    if (objective.design().is_sparse()) {
      reader.for_each_entry(i, count);
    } else {
      for (std::size_t t = 0; const double x : reader.gather(i, free)) count(free[t++], x);
    }
  }
  objective.communicator().sum_in_place(counts);

  Vector direction = Vector::Zero(objective.size());
  for (const Index j : free) {
    for (const double sign : {1, -1}) {
      const auto rising = counts.col(place[j]).segment(sign > 0 ? 0 : kinds, kinds);
      const auto falling = counts.col(place[j]).segment(sign > 0 ? kinds : 0, kinds);
      const double risers = rising.sum();
      if (!can_run(objective, j, sign) || risers + falling.sum() == 0) continue;
      for (Index k = 0; k < outputs; ++k) {
        const bool fits =
            risers == rising[k] && falling[k] == 0 && (outputs > 1 || falling[2] == 0);
        if (fits) direction[k * objective.stride() + j] = sign;
      }
    }
  }
  return direction.isZero(0) ? std::nullopt : std::optional(direction);
}

std::optional<Vector> separation_near(const Objective& objective, const Vector& guess,
                                      const StopRequest* stop) {
  // On the way to infinity each Newton step moves some margins by about 1, and others hardly.
  constexpr double kLeastReach = 0.05;
  constexpr double kMostObjection = 0.1;
  constexpr double kHeldObjections = 5;
  const Vector direction = free_part(objective, guess);
  const Vector slacks = slacks_along(objective, direction);
  const Interval range = range_of(objective, slacks);
  if (!(range.most > kLeastReach && -range.least <= kMostObjection * range.most)) return {};
  return rectify(objective, direction, slacks.array() <= -kHeldObjections * range.least, range.most,
                 stop);
}

std::optional<Vector> separation_of_saturated_rows(const Objective& objective, const Point& point,
                                                   const StopRequest* stop) {
  // Of the mean size of the derivatives. Such a row's part in a cosine is lost among the rounding.
  const double saturation = 1e-8 * std::sqrt(static_cast<double>(objective.total_rows()));
  const Index outputs = objective.outputs();
  const auto sizes = point.derivatives.cwiseAbs();
  // Where all rows are fitted exactly, the curvature still gives the unit.
  const double mean = objective.mean_of((sizes + objective.curvatures(point))
                                            .reshaped(outputs, objective.own_rows())
                                            .colwise()
                                            .sum()
                                            .transpose());
  Mask held = sizes.array() > saturation * mean;
  bool saturated = false;
  for (Index at = 0; at < held.size(); ++at) {
    const double target = objective.target(at / outputs);
    const auto likes = [&](double sign) { return objective.loss().resistance(&sign, target) < 0; };
    held[at] = held[at] || !has_slack(objective, at) || (outputs == 1 && !likes(1) && !likes(-1));
    saturated = saturated || !held[at];
  }
  if (!objective.communicator().any(saturated)) return std::nullopt;
  if (auto single = separation_by_single_columns(objective)) return single;
  // A projection keeps some coefficients as they are, so none may start at exactly zero.
  Vector direction = free_part(objective, point.w);
  for (Index at = 0; at < direction.size(); ++at) {
    const Index j = at % objective.stride();
    const double spread = j < objective.columns() ? objective.spread(objective.statistics(), j) : 1;
    const double side = can_run(objective, j, 1) ? 1 : (can_run(objective, j, -1) ? -1 : 0);
    if (direction[at] == 0 && spread > 0) direction[at] = side / std::sqrt(spread);
  }
  return rectify(objective, direction, held, 1, stop);
}

}  // namespace shardfit
