// A length that is known beforehand, or taken from a sample, lets margins and gradient come from
// one reading of the data. Otherwise the direction's margins come first, and the search is exact.
#include "methods/newton/advance.hpp"

#include <cassert>

#include "methods/newton/solves/line_search.hpp"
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
    const auto [slope, bend] = objective.penalty().along(
        w.segment(first, count), direction.segment(first, count), first % objective.stride());
    sums = {sums[0] + slope, sums[1] + bend};
  });
  objective.communicator().sum_in_place(sums);
  return {sums[0], sums[1]};
}

class Mover {
 public:
  Mover(Workspace& workspace, const Step& step, bool grows, Vector& direction, Point& point)
      : workspace_(workspace),
        objective_(workspace.objective),
        step_(step),
        direction_(direction),
        point_(point),
        value_(point.value),
        noise_(kValueNoise * value_ + workspace.negligible_loss),
        ray_(ray_along(objective_, point, point.w, direction)),
        grows_(grows) {}

  Advance run(Proposal::Length length) {
    if (!(ray_.slope < 0) || !std::isfinite(ray_.slope + ray_.bend)) return {};
    ray_.capped = length != Proposal::Length::unknown;
    double t = length == Proposal::Length::whole ? 1 : sampled_length();
    if (t == 0 || !try_fused_step(t)) {
      workspace_.trusts_probe = workspace_.trusts_probe && t == 0;
      t = take_exact_step();
    }
    assert(t >= 0 && std::isfinite(t));
    const bool visible = value_ - point_.value > noise_;
    return {t, visible ? value_ - point_.value : -ray_.slope * t / 2, visible};
  }

 private:
  double sampled_length() {
    if (workspace_.costs.probe_rows() == 0 || workspace_.probe_number < 0 ||
        !workspace_.trusts_probe)
      return 0;
    const SampledRows rows(objective_, point_, direction_, workspace_.drawn_probe());
    const double t = best_step(rows.view(), mean_loss(rows.view()), noise_, ray_);
    add_growth(rows.view(), t);
    return t;
  }

  /// Where most rows are classified well, Newton's steps raise the margins only a little at a
  /// time. Scaling all parameters up does that at once. This turns the direction so that a step of
  /// `t` includes it, and returns the multiple of the step's end that it has added.
  double add_growth(const RowsOnRay& rows, double t) {
    if (!grows_ || -ray_.slope * t / 2 <= search::kLateFall * value_) return 0;
    const Vector end = point_.w + t * direction_;
    const double turn = best_growth(rows, t, ray_along(objective_, point_, end, end)) / t;
    const Vector turned = direction_ + turn * end;
    const Ray ray = ray_along(objective_, point_, point_.w, turned);
    if (turn == 0 || !(ray.slope < 0)) return 0;
    direction_ = turned;
    ray_ = {ray.slope, ray.bend, ray_.capped};
    return turn;
  }

  /// False, with the point brought back, if the length proves bad. A second point would make that
  /// cheaper, but it is rare, and a point is large beside sparse rows.
  bool try_fused_step(double t) {
    const bool kinked = objective_.loss().traits().kinked;
    const Vector margins = kinked ? point_.margins : Vector();
    const Range share = workspace_.communicator.share(objective_.size());
    const Vector own = point_.w.segment(share.first, share.size());
    point_.w += t * direction_;
    objective_.keep_within_bounds(point_.w);
    objective_.evaluate(point_, norm_visitor());
    workspace_.count_passes(1);

    // Near the optimum rounding hides the fall of F, but not that of its slope.
    const bool lower =
        value_ - point_.value > std::max(noise_, -search::kLeastGain * t * ray_.slope) ||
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
    return ray.slope + t * ray.bend;
  }

  double take_exact_step() {
    Vector changes;
    objective_.multiply(direction_, changes);
    workspace_.count_passes(1);
    const Data& data = objective_.data();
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
    const double turn = add_growth(rows, t);
    changes = t * (changes + turn * (point_.margins + t * changes));
    const bool afresh = (workspace_.steps + 1) % kMostMarginUpdates == 0 || has_large_terms(t);
    const Vector before = afresh ? point_.w : Vector();
    point_.w += t * direction_;
    objective_.keep_within_bounds(point_.w);
    point_.margins += changes;
    if (objective_.loss().traits().kinked) workspace_.curvature.note_step(changes, t);
    if (!afresh) {
      objective_.evaluate_from_margins(point_, norm_visitor());
      return t;
    }
    objective_.evaluate(point_, norm_visitor());
    if (point_.value <= guard::kSpoiltStep * value_ + noise_) return t;
    point_.w = before;
    objective_.evaluate(point_);
    workspace_.count_passes(1);
    return 0;
  }

  /// Coefficients can go far out and back, or cancel, and updated margins would keep that rounding.
  /// A response's margins have no natural size, so only a penalty is trusted to prevent it there.
  [[nodiscard]] bool has_large_terms(double t) const {
    if (workspace_.choices.softened) return false;
    const LossTraits& loss = objective_.loss().traits();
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
    return t * std::sqrt(workspace_.communicator.sum(squares)) > guard::kLargeMarginTerms;
  }

  Objective::BlockVisitor norm_visitor() {
    return step_.samples_rows() ? workspace_.sampler.norm_visitor() : Objective::BlockVisitor();
  }

  Workspace& workspace_;
  const Objective& objective_;
  const Step& step_;
  Vector& direction_;
  Point& point_;
  double value_;  ///< F before the step.
  double noise_;
  Ray ray_;
  bool grows_;
};

}  // namespace

Advance advance(Workspace& workspace, const Step& step, Proposal::Length length, bool grows,
                Vector& direction, Point& point) {
  assert(direction.size() == point.w.size());
  return Mover(workspace, step, grows, direction, point).run(length);
}

}  // namespace shardfit::newton
