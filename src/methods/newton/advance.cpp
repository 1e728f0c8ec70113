// A length that is known beforehand, or taken from a sample, lets margins and gradient come from
// one reading of the data. Otherwise the direction's margins come first, and the search is exact.
#include "methods/newton/advance.hpp"

#include <cassert>

#include "methods/newton/common/line_search.hpp"
#include "objective/dual_pinning.hpp"

namespace shardfit::newton {
namespace {

/// The ray from `w` along `direction`, for the loss's gradient at `point`.
Ray ray_along(const Objective& objective, const Point& point, const Vector& w,
              const Vector& direction) {
  const Range share = objective.communicator().share(objective.size());
  std::array sums{point.gradient.segment(share.first, share.size())
                      .dot(direction.segment(share.first, share.size())),
                  0.0};
  objective.for_each_coefficient_run(share, [&](Index first, Index count) {
    const auto [slope, curvature] = objective.penalty().along(
        w.segment(first, count), direction.segment(first, count), first % objective.stride());
    sums = {sums[0] + slope, sums[1] + curvature};
  });
  objective.communicator().sum_in_place(sums);
  return {sums[0], sums[1]};
}

class LineStep {
 public:
  LineStep(Workspace& workspace, bool scales, Vector& direction, Point& point)
      : workspace_(workspace),
        objective_(workspace.objective),
        direction_(direction),
        point_(point),
        value_(point.value),
        noise_(kValueNoise * value_ + workspace.negligible_loss),
        ray_(ray_along(objective_, point, point.w, direction)),
        scales_(scales) {}

  Advance run(Proposal::Length length) {
    if (!(ray_.slope < 0) || !std::isfinite(ray_.slope + ray_.curvature)) return {};
    ray_.capped = length != Proposal::Length::unknown;
    double t = length == Proposal::Length::one ? 1 : sampled_length();
    if (t == 0 || !try_fused_step(t)) {
      workspace_.trusts_sample = workspace_.trusts_sample && t == 0;
      t = search_exactly();
    }
    if (t > 0) {
      ++workspace_.steps;
      workspace_.uniform = workspace_.uniform && workspace_.loss.quadratic;
    }
    assert(t >= 0 && std::isfinite(t));
    const bool visible = value_ - point_.value > noise_;
    return {t, visible ? value_ - point_.value : -ray_.slope * t / 2, visible};
  }

 private:
  /// Zero where an exact search is better: on few rows, or at a kink on rows that the cache holds.
  double sampled_length() {
    // The sample has one row in kSpacing, and at least kRows, but no more than that a rank.
    constexpr Index kRows = 1024;
    constexpr Index kSpacing = 200;
    constexpr Index kCachedEntries = 2000000;
    const Index ranks = workspace_.communicator.size();
    const bool cached = objective_.total_entries() < kCachedEntries * ranks;
    if (objective_.total_rows() < 8 * kRows || (workspace_.loss.kinked && cached) ||
        workspace_.search_draw < 0 || !workspace_.trusts_sample ||
        !workspace_.choices.has(Device::sampled_search))
      return 0;
    if (!workspace_.communicator.any(!workspace_.search_rows.rows.empty())) {
      workspace_.search_rows = workspace_.sampler.draw(
          workspace_.curvature, Curvature::kAllOutputs,
          std::clamp(objective_.total_rows() / kSpacing, kRows, kRows * ranks),
          ~workspace_.search_draw);
    }
    const SampledRows rows(objective_, point_, direction_, workspace_.search_rows);
    const double t = best_step(rows.view(), mean_loss(rows.view()), noise_, ray_);
    add_scaling(rows.view(), t);
    return t;
  }

  /// Where most rows are classified well, Newton's steps raise the margins only a little at a
  /// time. Scaling all parameters up does that at once. This turns the direction so that a step of
  /// `t` includes it, and returns the multiple of the step's end that it has added.
  double add_scaling(const RowsOnRay& rows, double t) {
    if (!scales_ || -ray_.slope * t / 2 <= kLocalPhase * value_) return 0;
    const Vector end = point_.w + t * direction_;
    const double turn = best_scaling(rows, t, ray_along(objective_, point_, end, end)) / t;
    const Vector turned = direction_ + turn * end;
    const Ray ray = ray_along(objective_, point_, point_.w, turned);
    if (turn == 0 || !(ray.slope < 0)) return 0;
    direction_ = turned;
    ray_ = {ray.slope, ray.curvature, ray_.capped};
    return turn;
  }

  /// False, with the point brought back, if the length proves bad. A second point would make that
  /// cheaper, but it is rare, and a point is large beside sparse rows.
  bool try_fused_step(double t) {
    const bool kinked = workspace_.loss.kinked;
    const Vector margins = kinked ? point_.margins : Vector();
    const Range share = workspace_.communicator.share(objective_.size());
    const Vector own = point_.w.segment(share.first, share.size());
    point_.w += t * direction_;
    objective_.keep_within_bounds(point_.w);
    objective_.evaluate(point_);
    workspace_.count_passes(1);

    // Near the optimum rounding hides the fall of F, but not that of its slope.
    const bool lower =
        value_ - point_.value > std::max(noise_, -kSufficientDecrease * t * ray_.slope) ||
        (point_.value <= value_ + noise_ && slope_after(t) < -ray_.slope / 2);
    if (!lower) {
      point_.w.segment(share.first, share.size()) = own;
      workspace_.communicator.gather_shares(as_span(point_.w));
      objective_.evaluate(point_);
      workspace_.count_passes(1);
    } else if (kinked) {
      workspace_.curvature.note_step(point_.margins - margins, t);
    }
    return lower;
  }

  [[nodiscard]] double slope_after(double t) const {
    const Ray ray = ray_along(objective_, point_, point_.w - t * direction_, direction_);
    return ray.slope + t * ray.curvature;
  }

  double search_exactly() {
    Vector changes;
    objective_.multiply(direction_, changes);
    workspace_.count_passes(1);
    const Observations& data = objective_.data();
    const RowsOnRay rows{objective_.loss(),
                         &workspace_.communicator,
                         point_.margins,
                         point_.derivatives,
                         changes,
                         data.targets.data(),
                         data.weights.empty() ? nullptr : data.weights.data(),
                         objective_.inverse_weight()};
    const double t = best_step(rows, point_.loss, noise_, ray_);
    if (t == 0) return 0;
    const double turn = add_scaling(rows, t);
    changes = t * (changes + turn * (point_.margins + t * changes));
    const bool afresh = (workspace_.steps + 1) % kMostMarginUpdates == 0 || has_large_terms(t);
    const Vector before = afresh ? point_.w : Vector();
    point_.w += t * direction_;
    objective_.keep_within_bounds(point_.w);
    point_.margins += changes;
    if (workspace_.loss.kinked) workspace_.curvature.note_step(changes, t);
    if (!afresh) {
      objective_.evaluate_from_margins(point_);
      return t;
    }
    objective_.evaluate(point_);
    // A step whose rounding has doubled F is undone.
    if (point_.value <= 2 * value_ + noise_) return t;
    point_.w = before;
    objective_.evaluate(point_);
    workspace_.count_passes(1);
    return 0;
  }

  /// Coefficients can go far out and back, or cancel, and updated margins would keep that rounding.
  /// A response's margins have no natural size, so only a penalty is trusted to prevent it there.
  [[nodiscard]] bool has_large_terms(double t) const {
    constexpr double kLargeMarginTerms = 100;
    if (workspace_.choices.smoothed) return false;
    const LossTraits& loss = workspace_.loss;
    if (loss.task == Task::regression && loss.identity_link) return has_free_columns(objective_);
    const ColumnStatistics& statistics = objective_.statistics();
    double squares = 0;
    objective_.for_each_coefficient_run(
        workspace_.communicator.share(objective_.size()), [&](Index first, Index count) {
          const Index j = first % objective_.stride();
          squares += (statistics.variances.segment(j, count) +
                      statistics.means.segment(j, count).cwiseAbs2())
                         .dot(direction_.segment(first, count).cwiseAbs2());
        });
    return t * std::sqrt(workspace_.communicator.sum(squares)) > kLargeMarginTerms;
  }

  Workspace& workspace_;
  const Objective& objective_;
  Vector& direction_;
  Point& point_;
  double value_;  ///< F before the step.
  double noise_;
  Ray ray_;
  bool scales_;
};

}  // namespace

Advance advance(Workspace& workspace, Proposal::Length length, bool scales, Vector& direction,
                Point& point) {
  assert(direction.size() == point.w.size());
  return LineStep(workspace, scales, direction, point).run(length);
}

}  // namespace shardfit::newton
