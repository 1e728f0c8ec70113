#include "methods/newton/effort/ladder.hpp"

#include <limits>
#include <utility>

namespace shardfit::newton {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();

}  // namespace

std::optional<Rung> Ladder::choose(const Shape& shape) {
  const double present = started_ && !failed_ ? outlook(shape) : kNever;
  const double overrun =
      std::isinf(present)
          ? 1
          : std::pow(std::clamp(spent_ / prior(rung_, shape), 1.0, ladder::kMostOverrun),
                     ladder::kSharedOverrun);
  double least = kNever;
  Rung best;
  for (std::size_t number = 0; number < kKinds; ++number) {
    Record& record = records_[number];
    // Under another penalty or working set, less effort may make the same Hessian.
    while (record.effort > 0 &&
           std::isinf(prior({static_cast<Kind>(number), record.effort}, shape)))
      --record.effort;
    const auto consider = [&](int effort, double known) {
      const Rung rung{static_cast<Kind>(number), effort};
      const double work =
          std::max(prior(rung, shape) *
                       (knows_all_curvature(rung.kind) || rung.kind == rung_.kind ? 1 : overrun),
                   known);
      if (work < least && !(started_ && rung == rung_))
        std::tie(least, best) = std::pair(work, rung);
    };
    consider(record.effort, record.outlook);
    const bool tried = record.outlook > 0 || (started_ && rung_.kind == static_cast<Kind>(number));
    if (tried) consider(record.effort + 1, 0);
  }

  if (least < ladder::kBargain * present) {
    if (started_) {
      // A rung that no longer fits has not failed: its working set may shrink again.
      const double known = std::isfinite(present) ? std::max(present, spent_) : spent_;
      records_[static_cast<std::size_t>(rung_.kind)].outlook = failed_ ? kNever : known;
    }
    records_[static_cast<std::size_t>(best.kind)] = {best.effort, 0};
    rung_ = best;
    started_ = true;
    failed_ = false;
    spent_ = 0;
    works_ = distances_ = Vector();
  } else if (std::isinf(present)) {
    if (!std::exchange(lowered_, false)) return std::nullopt;
    for (Record& record : records_) record.outlook = 0;
    return choose(shape);
  }
  allowance_ = std::min(std::max(prior(rung_, shape), spent_ / 2),
                        std::max(seconds::kLongestEpoch, prior::kLeastPasses * costs_.pass()));
  return rung_;
}

bool Ladder::has_matrix() const {
  const auto fits = [&](Kind kind) { return std::isfinite(curved_prior({kind}, {})); };
  return !objective_.penalty().is_smooth() ||
         std::ranges::any_of(std::array{Kind::class_factors, Kind::factor, Kind::row_factor}, fits);
}

bool Ladder::has_untried(const Shape& shape) const {
  for (std::size_t number = 0; number < kKinds; ++number) {
    const auto kind = static_cast<Kind>(number);
    if (kind != rung_.kind && records_[number].outlook == 0 && std::isfinite(prior({kind}, shape)))
      return true;
  }
  return false;
}

double Ladder::outlook(const Shape& shape) const {
  const double expected = prior(rung_, shape);
  if (std::isinf(expected)) return kNever;
  const std::optional<double> left = forecast();
  if (!left) return std::max(expected, spent_);
  return std::clamp(*left, ladder::kLeastOutlook * spent_,
                    ladder::kMostOutlook * spent_ + expected);
}

std::optional<double> Ladder::forecast() const {
  const Index half = distances_.size() / 2;
  if (2 * half < ladder::kLeastWindow) return std::nullopt;
  const double recent = distances_.tail(half).sum();
  const double earlier = distances_.tail(2 * half).head(half).sum();
  if (!(recent < earlier)) return kNever;
  const double goal = ladder::kFinalFall * tolerance_ + kValueNoise * kValueNoise;
  const double left = std::max(std::log(distances_.tail(1)[0] / goal), 1.0);
  return works_.tail(half).sum() * left / std::log(earlier / recent);
}

void Ladder::record(double work, double distance, bool lowered) {
  lowered_ = lowered_ || (lowered && std::ranges::any_of(records_, [](const Record& record) {
                            return std::isinf(record.outlook);
                          }));
  spent_ += work;
  if (!(distance > 0)) return;
  const auto append = [](Vector& values, double value) {
    const Index kept = std::min(values.size(), ladder::kMostWindow - 1);
    values = (Vector(kept + 1) << values.tail(kept), value).finished();
  };
  append(works_, work);
  append(distances_, distance);
}

void Ladder::give_up() { failed_ = true; }

void Ladder::restart(double kept, double slowdown) {
  slowdown_ = std::max(slowdown, 1.0);
  for (Record& record : records_)
    record.outlook = std::isinf(record.outlook) ? 0 : kept * record.outlook;
  failed_ = false;
  spent_ *= kept;
  works_ = distances_ = Vector();
}

double Ladder::prior(Rung rung, const Shape& shape) const {
  const bool sharp = objective_.loss().traits().linear_pieces;
  if (rung.kind != Kind::multipliers) {
    return sharp && rung.kind != Kind::dual_descent ? kNever : curved_prior(rung, shape);
  }
  if (!sharp || rung.effort > 0) return kNever;
  double least = prior::kMostTallPasses * costs_.pass();
  if (objective_.penalty().is_smooth()) {
    least = std::min({smooth_prior({Kind::diagonal}), smooth_prior({Kind::factor}),
                      smooth_prior({Kind::row_factor})});
  }
  return prior::kMultiplierFits * least;
}

double Ladder::curved_prior(Rung rung, const Shape& shape) const {
  const bool sampled = samples_a_hessian(rung.kind);
  if (rung.effort > 0 && !sampled) return kNever;
  const bool lasso = rung.kind >= Kind::lasso_matrix;
  if (lasso == objective_.penalty().is_smooth()) return kNever;
  // A working set that outgrows its matrix needs another way.
  const bool outgrown = lasso && choices_.factor == true && !costs_.has_room(shape.size, 1, 8);
  if (choices_.factor && !outgrown) {
    const bool chosen = *choices_.factor
                            ? sampled || (rung.kind == Kind::row_factor && !choices_.sample_rows)
                            : rung.kind == Kind::diagonal || (lasso && !sampled);
    if (!chosen) return kNever;
  }
  double slowdown = knows_all_curvature(rung.kind) ? 1 : slowdown_;
  if (rung.kind == Kind::column_descent) slowdown = std::sqrt(slowdown);
  if (rung.kind == Kind::diagonal && choices_.softened) slowdown *= prior::kSoftenedSlowdown;
  return slowdown * (lasso ? lasso_prior(rung, shape) : smooth_prior(rung));
}

double Ladder::matrix_prior(const Shape& shape, int effort) const {
  const Recipe recipe = costs_.recipe(shape, effort);
  if (effort > 0 && recipe == costs_.recipe(shape, effort - 1)) return kNever;
  if (!costs_.has_room(shape.size / shape.blocks, shape.blocks, recipe.precise ? 8 : 4)) {
    return kNever;
  }
  const double builds = objective_.loss().traits().quadratic ? 1 : prior::kBuilds;
  // More effort must not look like a bargain where it costs nothing.
  return builds * costs_.hessian(shape, recipe.rows, recipe.precise) +
         (1 + effort) * prior::kLeastPasses * costs_.pass();
}

double Ladder::smooth_prior(Rung rung) const {
  const Index rows = objective_.total_rows();
  const double rows_a_parameter =
      static_cast<double>(rows) / static_cast<double>(objective_.size());
  const double slowdown = costs_.is_crowded() ? prior::kDenseSlowdown : 1;
  const double builds = objective_.loss().traits().quadratic ? 1 : prior::kBuilds;
  const double pass = costs_.pass();
  const bool penalized = objective_.penalty().l2 > 0 && objective_.penalty().is_uniform();
  switch (rung.kind) {
    case Kind::diagonal: {
      const double passes =
          prior::kLeastPasses + prior::kPassesARootOfHardness * std::sqrt(costs_.light_hardness());
      const double most =
          prior::kMostTallPasses * std::max(1.0, prior::kTallRows / rows_a_parameter);
      return slowdown * std::min(passes, most) * pass;
    }
    case Kind::sketch:
      if (costs_.sketch_rows() == 0 || !penalized) return kNever;
      return (builds + 1) * costs_.sketch(costs_.sketch_rows()) + prior::kLeastPasses * pass;
    case Kind::class_factors:
      if (objective_.outputs() == 1) return kNever;
      return matrix_prior(costs_.whole(false), rung.effort) + prior::kClassBlockPasses * pass;
    case Kind::factor:
      return matrix_prior(costs_.whole(true), rung.effort);
    case Kind::row_factor:
      if (rows >= objective_.columns() || !costs_.has_room(rows, 1, 8 * objective_.outputs()))
        break;
      return costs_.row_gram() + builds * (costs_.row_factor() + prior::kLeastPasses * pass);
    case Kind::dual_descent: {
      if (rows_a_parameter > prior::kMostRowsAParameter || !penalized || choices_.softened) break;
      const double ranks = objective_.communicator().size();
      double sweeps = std::min(
          prior::kLeastSweeps + prior::kSweepsACubeRootOfHardness * std::cbrt(costs_.hardness()),
          prior::kMostSweeps);
      if (!costs_.dominant_columns().empty() && rows > descent::kMostBlockRows) {
        sweeps += prior::kPassesARootOfHardness * std::sqrt(costs_.hardness());
      }
      return slowdown * (objective_.rows().is_sparse() ? 1 : slowdown) * sweeps *
                 costs_.dual_sweep(costs_.gathers_rows()) *
                 (rows_a_parameter > 1 ? prior::kTallSlowdown : 1) *
                 (costs_.gathers_rows() ? 1 : prior::kApartSlowdown * std::sqrt(ranks)) +
             prior::kLeastPasses / 2 * pass;
    }
    default:
      break;
  }
  return kNever;
}

double Ladder::lasso_prior(Rung rung, const Shape& shape) const {
  const auto rows = static_cast<double>(objective_.total_rows());
  const auto margins = rows * static_cast<double>(objective_.outputs());
  const double passes = prior::kLeastPasses * costs_.pass();
  const double slowdown = costs_.is_crowded() ? prior::kDenseSlowdown : 1;
  if (rung.kind == Kind::lasso_matrix) {
    if (shape.size > room::kMostLassoSize && !choices_.factor) return kNever;
    return (shape.growing ? prior::kStagedBuilds : 1) * matrix_prior(shape, rung.effort) +
           prior::kLeastPasses * prior::kLassoSweeps * CostModel::matrix_sweep(shape.size);
  }
  if (rung.kind == Kind::projected_gradients) {
    const double ranks = objective_.communicator().size();
    const double step =
        costs_.sweep(shape.entries, rows, margins / rows) / ranks + seconds::kIteration;
    return passes + slowdown * prior::kGradientSteps * 2 * step;
  }
  const bool numbered = margins < std::numeric_limits<std::int32_t>::max();
  if (!numbered || !costs_.has_room_to_copy(descent::kStoredBytes * shape.entries +
                                            descent::kMarginBytes * margins))
    return kNever;
  const double sweep = shape.entries * seconds::kSparseEntry * (objective_.outputs() > 1 ? 2 : 1) +
                       margins * seconds::kGathered +
                       static_cast<double>(shape.size) * seconds::kLine;
  return passes + slowdown * prior::kColumnSweeps * sweep;
}

void Ladder::state(Archive& archive) {
  Vector known(2 * kKinds);
  for (Index k = 0; k < std::ssize(records_); ++k) {
    known.segment<2>(2 * k) << records_[k].effort, records_[k].outlook;
  }
  archive.vector("ladder_records", known);
  known.conservativeResizeLike(Vector::Zero(2 * kKinds));
  for (Index k = 0; k < std::ssize(records_); ++k) {
    records_[k] = {static_cast<int>(known[2 * k]), known[2 * k + 1]};
  }
  archive.scalar("ladder_started", started_);
  archive.scalar("ladder_failed", failed_);
  archive.scalar("ladder_lowered", lowered_);
  archive.scalar("ladder_kind", rung_.kind);
  archive.scalar("ladder_effort", rung_.effort);
  archive.scalar("ladder_spent", spent_);
  if (choices_.softened) archive.scalar("ladder_slowdown", slowdown_);
  archive.vector("ladder_works", works_);
  archive.vector("ladder_distances", distances_);
}

}  // namespace shardfit::newton
