// Wang and Zhang's update (MB-SVRP, equation 9) with the full gradient and a large sample:
//
//   w+ = w - t (H_sample + l2 I)^-1 grad F(w)
//
// L-BFGS pairs correct the sample's errors. Where a factor costs too much, a cheaper preconditioner
// takes its place. A step is one pass over the data.
#include <fmt/format.h>

#include "methods/newton/hessian/row_space.hpp"
#include "methods/newton/solves/secant_pairs.hpp"
#include "methods/newton/solves/step.hpp"
#include "objective/gap.hpp"

namespace shardfit::newton {
namespace {

class QuasiNewton final : public Step {
 public:
  QuasiNewton(Workspace& workspace, Rung rung)
      : workspace_(workspace),
        objective_(workspace.objective),
        share_(workspace.communicator.share(objective_.size())),
        kind_(rung.kind),
        hessian_(workspace, rung.effort),
        pairs_(workspace.communicator, objective_.size()) {}

  [[nodiscard]] std::string describe() const override {
    if (kind_ == Kind::diagonal) return "L-BFGS on the Hessian's diagonal";
    if (kind_ == Kind::row_factor) return "L-BFGS on a Cholesky factor in the space of the rows";
    if (kind_ == Kind::sketch) {
      return fmt::format("L-BFGS on a sketch of {} sampled rows", workspace_.costs.sketch_rows());
    }
    return fmt::format("L-BFGS on a Cholesky factor{} from {}",
                       kind_ == Kind::class_factors ? " for each class" : "", hessian_.source());
  }

  [[nodiscard]] bool samples_rows() const override {
    return !objective_.loss().traits().quadratic &&
           (kind_ == Kind::sketch || (has_hessian() && !hessian_.is_exact()));
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& /*set*/,
                                  double /*allowance*/, bool afresh, Vector& direction) override {
    if (afresh || outdated_ || !preconditioner_ || is_due(point)) renew(point, afresh);
    if (!preconditioner_) return std::nullopt;
    own_gradient(point, gradient_);
    direction.resize(objective_.size());
    own(direction) = -gradient_;
    pairs_.solve(*preconditioner_, direction);
    workspace_.communicator.gather_shares(as_span(direction));
    if (kind_ == Kind::row_factor) workspace_.count_passes(1);
    if (has_hessian())
      workspace_.work += pace_.seconds =
          CostModel::matrix_sweep(objective_.size() / hessian_.blocks());

    const LossTraits& loss = objective_.loss().traits();
    const bool exact = kind_ == Kind::row_factor || (kind_ == Kind::factor && hessian_.is_exact());
    if (exact && loss.kinked && pairs_.count() == 0)
      return Proposal{Proposal::Length::at_most_whole};
    const bool late = loss.quadratic || pace_.is_late(point);
    const bool whole = exact && late && !loss.kinked && (loss.quadratic || pairs_.count() == 0);
    return Proposal{whole ? Proposal::Length::whole : Proposal::Length::unknown};
  }

  void learn(const Point& point, const Vector& direction, double t, double fall) override {
    pace_.note(t, fall, workspace_.objective.rows().is_sparse());
    ++steps_;
    own_gradient(point, change_);
    change_ -= gradient_;
    gradient_ = t * direction.segment(share_.first, share_.size());
    pairs_.add(gradient_, change_);
  }

  [[nodiscard]] std::optional<double> gap(const Point& point, double estimate, double goal,
                                          bool thorough) const override {
    if (kind_ == Kind::diagonal && estimate > goal) return pinned_gap(point, goal);
    if (kind_ != Kind::factor || !preconditioner_ || outdated_) return std::nullopt;
    const auto newton_step = [&](const Preconditioner& factor, const Vector& loss_gradient) {
      Vector step = -objective_.smooth_gradient(point.w, loss_gradient);
      factor.solve(step);
      workspace_.communicator.gather_shares(as_span(step));
      return step;
    };
    const auto shifted_gap = [&](const Hessian& hessian, const Preconditioner& factor) {
      Vector penalty_change = Vector::Zero(point.w.size());  // Kept apart: w would round it away.
      return hessian.shifted_gap(point, goal, thorough, [&](const Vector& gradient) {
        Vector step = newton_step(factor, gradient + penalty_change);
        penalty_change = objective_.smooth_gradient(step, penalty_change);
        return step;
      });
    };
    if (thorough) return shifted_gap(hessian_, *preconditioner_);

    const bool early =
        !objective_.loss().traits().quadratic && !pace_.is_late(point) && pace_.fall > goal;
    if (early || !hessian_.shift_pays(0, estimate, goal)) return std::nullopt;
    const double slope =
        newton_step(*preconditioner_, point.gradient).dot(objective_.smooth_gradient(point));
    if (!hessian_.shift_pays(workspace_.communicator.max(-slope / 2), estimate, goal))
      return std::nullopt;
    if (hessian_.is_exact() || objective_.loss().traits().quadratic)
      return shifted_gap(hessian_, *preconditioner_);
    Hessian unweighted = hessian_.of_its_rows_alone();
    const auto factor = make_factor(workspace_, unweighted);
    return factor ? std::optional(shifted_gap(unweighted, *factor)) : std::nullopt;
  }

  void follow_penalty() override {
    outdated_ = true;
    pace_.fall = 0;
  }

  void state(Archive& archive) override {
    archive.scalar("steps", steps_);
    pace_.state(archive);
    archive.scalar("outdated", outdated_);
    archive.scalar("taken_at", taken_at_);
    archive.scalar("taken_uniform", uniform_);
    archive.scalar("taken_with_norms", with_norms_);
    pairs_.state(archive);
    if (has_hessian()) hessian_.state(archive);
    // The preconditioner is larger than what it is made from.
    if (archive.loading()) build();
  }

 private:
  [[nodiscard]] bool has_hessian() const {
    return kind_ == Kind::factor || kind_ == Kind::class_factors;
  }
  [[nodiscard]] Vector::SegmentReturnType own(Vector& v) const {
    return v.segment(share_.first, share_.size());
  }

  /// The plain gap squares the slopes of dominant columns, long after they have ceased to matter.
  [[nodiscard]] std::optional<double> pinned_gap(const Point& point, double goal) const {
    const std::vector<Index>& dominant = workspace_.costs.dominant_columns();
    if (dominant.empty() || pace_.fall == 0 || pace_.fall > goal) return std::nullopt;
    Vector product = point.gradient;
    for (Index k = 0; k < objective_.outputs(); ++k) {
      auto run = product.segment(k * objective_.stride(), objective_.stride());
      run.head(objective_.columns()) -= run[objective_.columns()] * objective_.statistics().means;
      for (const Index j : dominant) {
        run[j] = -objective_.penalty().of(j).l2 * point.w[k * objective_.stride() + j];
      }
    }
    if (!(penalty_gap(objective_, point.w, product) < descent::kMargin * goal)) return std::nullopt;
    const double slack = descent::kMargin * goal /
                         static_cast<double>(2 * std::ssize(dominant) * objective_.outputs());
    return duality_gap(objective_, point, {Vector::Zero(point.derivatives.size()), point.gradient},
                       false, slack);
  }

  /// This rank's share of the gradient of F.
  void own_gradient(const Point& point, Vector& out) const {
    out = point.gradient.segment(share_.first, share_.size());
    objective_.for_each_coefficient_run(share_, [&](Index first, Index count) {
      objective_.penalty().add_smooth_gradient(point.w.segment(first, count),
                                               first % objective_.stride(),
                                               out.segment(first - share_.first, count));
    });
  }

  /// Of a preconditioner that has no Hessian behind it, in seconds.
  [[nodiscard]] double price() const {
    const CostModel& costs = workspace_.costs;
    if (kind_ == Kind::sketch) return costs.sketch(costs.sketch_rows());
    if (kind_ == Kind::row_factor) return costs.row_factor();
    return costs.pass() * std::sqrt(static_cast<double>(objective_.outputs()));
  }

  [[nodiscard]] bool is_due(const Point& point) const {
    if (has_hessian()) return hessian_.is_due(point, pace_);
    const double drift = workspace_.curvature.drift_to(point);
    const double passes = price() / workspace_.costs.pass();
    if (kind_ == Kind::diagonal)
      return Pace().outwears(drift, steps_ - taken_at_, refresh::kDiagonalWait * passes);
    if (kind_ == Kind::row_factor && objective_.loss().traits().kinked) return true;
    return pace_.outwears(drift, steps_ - taken_at_, passes);
  }

  void renew(const Point& point, bool afresh) {
    // Pairs from a very different curvature would mislead, and an exact Hessian needs none.
    const bool again = preconditioner_ != nullptr;
    const bool far = afresh || !again || workspace_.curvature.drift_to(point) > 1;
    preconditioner_.reset();
    if (std::exchange(outdated_, false)) row_space_.reset();
    taken_at_ = steps_;
    uniform_ = workspace_.uniform;
    if (has_hessian()) {
      hessian_.take(point, all_parameters(objective_, {0, objective_.outputs()}),
                    workspace_.costs.whole(kind_ == Kind::factor), pace_);
    } else {
      workspace_.set_curvature(workspace_.curvature.values_at(point, workspace_.steps));
      if (kind_ == Kind::sketch) workspace_.prepare_sampling(again);
      workspace_.work += price();
      if (kind_ == Kind::diagonal && !uniform_) workspace_.passes += 1;
    }
    with_norms_ = workspace_.sampler.has_norms();
    const bool exact = kind_ == Kind::row_factor || (kind_ == Kind::factor && hessian_.is_exact());
    const Index capacity = workspace_.costs.secant_pairs(steps_ > refresh::kHardSteps);
    if (far || exact || capacity != pairs_.capacity()) pairs_.reset(capacity);
    build();
  }

  void build() {
    const Curvature& curvature = workspace_.curvature;
    if (has_hessian()) {
      preconditioner_ = make_factor(workspace_, hessian_);
    } else if (kind_ == Kind::sketch) {
      preconditioner_ = make_sketch(workspace_, taken_at_, with_norms_, steps_ == 0);
    } else if (kind_ == Kind::diagonal) {
      preconditioner_ = make_diagonal(objective_, curvature, uniform_);
    } else {
      const double padding = RowSpace::padding_for(objective_, curvature);
      if (!row_space_ || row_space_->padding() != padding)
        row_space_.emplace(objective_, padding, [this] { workspace_.poll(); });
      preconditioner_ = row_space_->factor(curvature);
    }
  }

  Workspace& workspace_;
  const Objective& objective_;
  Range share_;
  Kind kind_;
  Hessian hessian_;
  SecantPairs pairs_;
  std::optional<RowSpace> row_space_;
  std::unique_ptr<Preconditioner> preconditioner_;

  Index steps_ = 0;
  Pace pace_;
  bool outdated_ = false;  ///< Whether the preconditioner is for another penalty.
  // How things stood when it was made.
  Index taken_at_ = 0;
  bool uniform_ = false;
  bool with_norms_ = false;

  Vector gradient_;
  Vector change_;
};

}  // namespace

std::unique_ptr<Step> make_quasi_newton(Workspace& workspace, Rung rung) {
  return std::make_unique<QuasiNewton>(workspace, rung);
}

}  // namespace shardfit::newton
