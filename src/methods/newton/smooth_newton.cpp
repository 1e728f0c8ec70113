// Wang and Zhang's update (MB-SVRP, equation 9) with the full gradient and a large sample:
//
//   w+ = w - t (H_sample + l2 I)^-1 grad F(w)
//
// L-BFGS pairs correct the sample's errors. Where a factor costs too much, the Hessian's diagonal
// takes its place. An iteration is one pass over the data.

#include <array>
#include <utility>

#include "methods/newton/hessian/cost_model.hpp"
#include "methods/newton/hessian/row_space.hpp"
#include "methods/newton/line_search.hpp"
#include "methods/newton/newton.hpp"
#include "methods/newton/null_model.hpp"
#include "methods/newton/sample_shift.hpp"
#include "methods/newton/secant_pairs.hpp"
#include "methods/newton/strategy.hpp"
#include "methods/newton/thinned_rows.hpp"
#include "shardfit/error.hpp"

namespace shardfit::newton {
namespace {

class SmoothNewton final : public Solver {
 public:
  SmoothNewton(const SolverContext& context, const Choices& choices)
      : context_(context),
        choices_(choices),
        objective_(context.objective),
        communicator_(objective_.communicator()),
        share_(communicator_.share(objective_.size())),
        strategy_(objective_, choices),
        curvature_(objective_),
        sampler_(objective_, context.options.seed),
        pairs_(communicator_, objective_.size()) {}

  [[nodiscard]] std::string name() const override { return "newton"; }
  [[nodiscard]] std::string detail() const override { return strategy_.describe(); }
  [[nodiscard]] bool monotone() const override { return true; }

  void start(const Objective& objective, Point& point) override {
    passes += 1;
    if (point.w.size() == 0 && start_from_few_rows(point)) return;
    uniform_ = start_point(objective, point);
  }

  [[nodiscard]] std::optional<double> quick_gap(const Point& point, double goal) const override {
    const Plan& plan = strategy_.plan();
    if (!preconditioner_ || outdated_ || !built_with_norms_ || objective_.outputs() > 1 ||
        plan.kind != Kind::factor || 8 * plan.sample_rows > objective_.total_rows()) {
      return std::nullopt;
    }
    const Vector gradient = objective_.smooth_gradient(point);
    Vector step = gradient;
    preconditioner_->solve(step);
    const double decrement = communicator_.sum(own(step).dot(own(gradient))) / 2;
    if (!(decrement < goal * strategy_.sampled_passes())) return std::nullopt;
    const auto shift = shift_sample(objective_, point, curvature_, sample_.rows, plan.precise);
    return shift ? std::optional(duality_gap(objective_, point, *shift)) : std::nullopt;
  }

  EpochOutcome epoch(Point& point) override {
    if (std::exchange(outdated_, false)) {
      preconditioner_.reset();
      row_space_.reset();
    }
    const bool hard = strategy_.wants_better();
    if (hard) strategy_.escalate();
    const bool can_drift = !objective_.loss().traits().quadratic;
    if (!preconditioner_ || hard ||
        (can_drift && strategy_.wants_refresh(curvature_.drift_to(point)))) {
      refresh(point);
    }
    if (step(point)) return EpochOutcome::moved;
    // Old pairs or an old Hessian may be to blame.
    strategy_.escalate();
    pairs_.reset(strategy_.pair_capacity());
    refresh(point);
    return step(point) ? EpochOutcome::moved : EpochOutcome::stuck;
  }

  void follow_penalty() override {
    strategy_.restart_pace();
    outdated_ = true;
  }

  void state(Archive& archive) override {
    bool built = preconditioner_ != nullptr;
    bool has_norms = sampler_.has_norms();
    archive.scalar("built", built);
    archive.scalar("outdated", outdated_);
    archive.scalar("uniform", uniform_);
    archive.scalar("has_norms", has_norms);
    archive.scalar("built_with_norms", built_with_norms_);
    strategy_.state(archive);
    if (!built) return;
    curvature_.state(archive);
    pairs_.state(archive);
    if (!archive.loading()) return;
    // The preconditioner is larger than what it is made from.
    sampler_.restore(built_with_norms_);
    build_preconditioner();
    sampler_.restore(has_norms);
  }

 private:
  [[nodiscard]] Vector::ConstSegmentReturnType own(const Vector& v) const {
    return v.segment(share_.first, share_.size());
  }
  [[nodiscard]] Vector::SegmentReturnType own(Vector& v) const {
    return v.segment(share_.first, share_.size());
  }

  /// With very many rows for each parameter, a few of them take the first steps as well as all.
  /// False, with the point still empty, if that does not apply or does not help.
  bool start_from_few_rows(Point& point) {
    const Index spacing =
        std::clamp<Index>(objective_.total_rows() / (300 * objective_.size()), 16, 256);
    const Index rows = objective_.total_rows() / spacing;
    const double l2 = objective_.penalty().l2;
    if (objective_.loss().traits().quadratic || l2 == 0 ||
        rows < std::max<Index>(50 * objective_.size(), 4000)) {
      return false;
    }
    // A small l2 grows, or a rare column's few rows would be fitted too well.
    const Penalty penalty{.l2 = std::max(l2, std::min(l2 * spacing, 1.0 / rows))};
    const Shard copy = thinned_rows(objective_, spacing, context_.options.seed);
    const Objective few(communicator_, copy.view(), objective_.loss(), penalty,
                        objective_.has_intercept());
    if (!std::isfinite(few.inverse_weight())) return false;
    SmoothNewton solver({few, context_.options, context_.settings, context_.stop}, choices_);
    Point rough;
    try {
      solver.start(few, rough);
    } catch (const InputError&) {
      return false;  // The pass over all rows will name the bad value's true place.
    }
    const double first_value = rough.value;
    for (int step = 0; step < 20 && std::isfinite(rough.value); ++step) {
      const double before = rough.value;
      if (solver.epoch(rough) != EpochOutcome::moved || rough.value > 0.997 * before) break;
    }
    passes += solver.passes / spacing;

    point.w = rough.w;
    objective_.evaluate(point);
    if (point.value < first_value) return true;
    point.w.resize(0);
    passes += 1;
    return false;
  }

  void refresh(const Point& point) {
    // Pairs from a very different curvature would mislead.
    const bool far = !preconditioner_ || curvature_.drift_to(point) > 1;
    uniform_ = uniform_ && (strategy_.iterations() == 0 || objective_.loss().traits().quadratic);
    curvature_.take(point, strategy_.iterations());
    strategy_.note_refresh();
    if (far || pairs_.capacity() != strategy_.pair_capacity()) {
      pairs_.reset(strategy_.pair_capacity());
    }

    if (strategy_.samples_rows() && !sampler_.has_norms() && (!uniform_ || preconditioner_)) {
      sampler_.measure_norms();
      passes += 1;
    }
    built_with_norms_ = sampler_.has_norms();
    build_preconditioner();
    const Kind kind = strategy_.plan().kind;
    if (kind == Kind::factor || kind == Kind::sketch) passes += strategy_.sampled_passes();
    if (kind == Kind::diagonal && !uniform_) passes += 1;
  }

  void build_preconditioner() {
    Plan& plan = strategy_.plan();
    const Importance importance = sampler_.importance(curvature_);
    preconditioner_.reset();
    if (plan.kind == Kind::sketch) {
      const bool first = strategy_.iterations() == 0;
      preconditioner_ = make_sketch(objective_, curvature_, sampler_, importance, plan, first);
      if (!preconditioner_) strategy_.drop_sketch();
    }
    probe_ = sampler_.draw(importance, strategy_.probe_rows(), ~plan.draw_number);
    if (plan.kind == Kind::factor) {
      preconditioner_ = make_factor(objective_, curvature_, factor_rows(importance), plan);
    } else if (plan.kind == Kind::row_space) {
      const double padding = RowSpace::padding_for(objective_, curvature_);
      if (!row_space_ || row_space_->padding() != padding) row_space_.emplace(objective_, padding);
      preconditioner_ = row_space_->factor(curvature_);
    }
    if (!preconditioner_) preconditioner_ = make_diagonal(objective_, curvature_, uniform_);
  }

  /// Draws each block's rows into `sample_`.
  FactorRows factor_rows(const Importance& importance) {
    const Plan& plan = strategy_.plan();
    const Index outputs = objective_.outputs();
    const auto draw = [this, &importance, &plan, outputs](Index block) -> const RowSample& {
      const std::uint64_t number = plan.draw_number * outputs + block;
      sample_ = plan.coupled || outputs == 1 ? sampler_.draw(importance, plan.sample_rows, number)
                                             : sampler_.draw(sampler_.importance(curvature_, block),
                                                             plan.sample_rows, number);
      return sample_;
    };
    return {draw, !sampler_.has_norms() && plan.sample_rows < objective_.total_rows()};
  }

  /// This rank's share of the gradient of F.
  void own_gradient(const Point& point, Vector& out) const {
    out = own(point.gradient) + objective_.penalty().l2 * own(point.w);
    for (Index at = objective_.columns(); at < share_.last; at += objective_.stride()) {
      if (at >= share_.first) out[at - share_.first] = point.gradient[at];
    }
  }

  /// Sets `direction_` on all ranks.
  Ray find_direction() {
    direction_.resize(objective_.size());
    own(direction_) = -gradient_;
    pairs_.solve(*preconditioner_, direction_);
    communicator_.gather_shares(as_span(direction_));
    return ray_along(direction_, gradient_);
  }

  [[nodiscard]] Ray ray_along(const Vector& v, const Eigen::Ref<const Vector>& gradient) const {
    std::array sums{gradient.dot(own(v)), 0.0};
    objective_.for_each_coefficient_run(share_, [&](Index first, Index count) {
      sums[1] += objective_.penalty().l2 * v.segment(first, count).squaredNorm();
    });
    communicator_.sum_in_place(sums);
    return {sums[0], sums[1]};
  }

  /// False if no step lowers F.
  bool step(Point& point) {
    own_gradient(point, gradient_);
    Ray ray = find_direction();
    if (strategy_.plan().kind == Kind::row_space) passes += 2;
    if (!(ray.slope < 0) || !std::isfinite(ray.slope + ray.bend)) return false;
    double t = strategy_.probe_rows() > 0 ? try_fused_step(point, ray) : 0;
    if (t == 0) t = take_exact_step(point, ray);
    if (t == 0) return false;
    own_gradient(point, change_);
    change_ -= gradient_;
    own(direction_) *= t;
    pairs_.add(own(direction_), change_);
    strategy_.record(-ray.slope * t / 2, point.value);
    return true;
  }

  /// Takes the step's length from a sample, so that margins and gradient come from one reading of
  /// the data. Returns 0, and brings the point back, if that length proves bad. A second point
  /// would make that cheaper, but it is rare, and a point is large beside sparse rows.
  double try_fused_step(Point& point, Ray& ray) {
    const SampledLine line(objective_, point, direction_, probe_);
    const double t = line.best_step(ray);
    if (t == 0) return 0;
    if (strategy_.tries_growth(-ray.slope * t / 2, point.value)) add_growth(line, point, t, ray);
    const double value = point.value;
    const Vector margins = curvature_.has_kinks() ? point.margins : Vector();
    change_ = own(point.w);
    point.w += t * direction_;
    objective_.evaluate(point, norm_visitor());
    passes += 1;

    // Near the optimum rounding hides the fall of F, but not that of its slope.
    const bool lower = point.value <= value + 0.01 * t * ray.slope ||
                       (point.value <= value * (1 + 1e-12) && slope_at(point) < -0.5 * ray.slope);
    if (!lower) {
      own(point.w) = change_;
      communicator_.gather_shares(as_span(point.w));
      objective_.evaluate(point);
      passes += 1;
      return 0;
    }
    if (curvature_.has_kinks()) curvature_.note_step(point.margins - margins, t);
    return t;
  }

  /// Where most rows are classified well, Newton's steps raise the margins only a little at a
  /// time. Scaling all parameters up does that at once. This turns the direction so that a step of
  /// `t` includes it.
  void add_growth(const SampledLine& line, const Point& point, double t, Ray& ray) {
    const Vector end = point.w + t * direction_;
    Ray outward = ray_along(end, own(point.gradient));
    outward.slope += outward.bend;
    const double growth = line.best_growth(t, outward);
    const Vector turned = direction_ + growth / t * end;
    const Ray turned_ray = ray_along(turned, gradient_);
    if (!(turned_ray.slope < 0)) return;
    direction_ = turned;
    ray = turned_ray;
  }

  [[nodiscard]] double slope_at(const Point& point) const {
    Vector gradient;
    own_gradient(point, gradient);
    return communicator_.sum(gradient.dot(own(direction_)));
  }

  double take_exact_step(Point& point, Ray ray) {
    Vector changes;
    objective_.multiply(direction_, changes);
    const double t = search_margins(objective_, point, changes, ray);
    passes += 1;
    if (t == 0) return 0;
    changes *= t;
    point.w += t * direction_;
    point.margins += changes;
    if (curvature_.has_kinks()) curvature_.note_step(changes, t);
    objective_.evaluate_from_margins(point, norm_visitor());
    return t;
  }

  Objective::BlockVisitor norm_visitor() {
    return strategy_.samples_rows() ? sampler_.norm_visitor() : Objective::BlockVisitor();
  }

  SolverContext context_;
  Choices choices_;
  const Objective& objective_;
  const Communicator& communicator_;
  Range share_;
  Strategy strategy_;
  Curvature curvature_;
  RowSampler sampler_;
  SecantPairs pairs_;
  std::optional<RowSpace> row_space_;
  std::unique_ptr<Preconditioner> preconditioner_;
  RowSample sample_;      ///< The rows behind the factor's last block.
  RowSample probe_;       ///< The rows that estimate a step's length.
  bool uniform_ = false;  ///< Whether all rows have the same curvature.
  bool built_with_norms_ = false;
  bool outdated_ = false;  ///< Whether the preconditioner is for another penalty.

  Vector gradient_;
  Vector change_;
  Vector direction_;
};

}  // namespace

std::unique_ptr<Solver> make_smooth_newton(const SolverContext& context, const Choices& choices) {
  return std::make_unique<SmoothNewton>(context, choices);
}

}  // namespace shardfit::newton
