// Wang and Zhang's proximal update (MB-SVRP, equation 13) with the full gradient:
//
//   w+ = argmin_v  grad f(w).(v - w) + (v - w)' H (v - w) / 2 + l1 |v|_1
//
// where f is F without its l1 term, and v differs from w only on a working set. H is a sampled
// matrix while the set is small, and is applied through the data once it is large.
#include <fmt/format.h>

#include "methods/newton/hessian/cost_model.hpp"
#include "methods/newton/hessian/explicit_hessian.hpp"
#include "methods/newton/hessian/implicit_hessian.hpp"
#include "methods/newton/newton.hpp"
#include "methods/newton/null_model.hpp"
#include "methods/newton/working_set.hpp"

namespace shardfit::newton {
namespace {

/// Steps on one level of effort before the next is tried.
constexpr Index kStepsBeforeEscalation = 8;
/// The relative change of the rows' curvature that outdates a matrix.
constexpr double kMostDrift = 0.1;
/// How far a subproblem's residual must fall, where steps on it are cheap and where they are dear.
constexpr double kMatrixAccuracy = 0.01;
constexpr double kImplicitAccuracy = 0.03;
constexpr int kLeastProducts = 8;

class ProximalNewton final : public Solver {
 public:
  ProximalNewton(const SolverContext& context, const Choices& choices)
      : objective_(context.objective),
        stop_(context.stop),
        choices_(choices),
        costs_(objective_),
        curvature_(objective_),
        sampler_(objective_, context.options.seed),
        explicit_(objective_),
        implicit_(objective_) {}

  [[nodiscard]] std::string name() const override { return "newton"; }
  [[nodiscard]] std::string detail() const override {
    return fmt::format("proximal Newton on a working set of {}, by {}",
                       coordinates_ ? coordinates_->size() : 0,
                       has_matrix_ ? "coordinate descent" : "conjugate gradients");
  }
  [[nodiscard]] bool monotone() const override { return true; }

  void start(const Objective& objective, Point& point) override {
    uniform_ = start_point(objective, point);
    passes += 1;
  }

  EpochOutcome epoch(Point& point) override {
    if (step(point)) return EpochOutcome::moved;
    escalate();
    return step(point) ? EpochOutcome::moved : EpochOutcome::stuck;
  }

  void follow_penalty() override {
    stale_ = stale_ || objective_.penalty().l2 > 0;
    slow_steps_ = 0;
    last_fall_ = std::numeric_limits<double>::max();
  }

  void state(Archive& archive) override {
    Vector places(coordinates_ ? coordinates_->size() : 0);
    for (Index v = 0; v < places.size(); ++v) {
      places[v] = static_cast<double>(coordinates_->parameters[v]);
    }
    bool has_norms = sampler_.has_norms();
    archive.vector("working_set", places);
    archive.scalar("has_norms", has_norms);
    archive.scalar("has_matrix", has_matrix_);
    archive.scalar("stale", stale_);
    archive.scalar("uniform", uniform_);
    archive.scalar("steps", steps_);
    archive.scalar("slow_steps", slow_steps_);
    archive.scalar("effort", effort_);
    archive.scalar("last_fall", last_fall_);
    if (archive.loading()) sampler_.restore(has_norms);
    if (places.size() == 0) return;
    curvature_.state(archive);
    if (has_matrix_) explicit_.state(archive);
    if (archive.loading()) {
      coordinates_.emplace(objective_, curvature_,
                           std::vector<Index>(places.begin(), places.end()));
    }
  }

 private:
  void escalate() {
    effort_ = std::min(effort_ + 1, 10);
    slow_steps_ = 0;
    stale_ = true;
  }

  [[nodiscard]] Index sample_rows(Index size) const {
    // As many as cost half a pass, but enough to span the set.
    const double cheap = 0.5 * costs_.pass() / costs_.hessian_row(size, objective_.outputs());
    const double wanted = std::max(cheap, 8.0 * static_cast<double>(size)) * std::pow(4, effort_);
    const auto rows = static_cast<double>(objective_.total_rows());
    return choices_.sample_rows.value_or(static_cast<Index>(2 * wanted > rows ? rows : wanted));
  }

  [[nodiscard]] bool matrix_pays(Index size) const {
    if (!costs_.has_room(size, 1, 16)) return false;
    const double seconds =
        static_cast<double>(sample_rows(size)) * costs_.hessian_row(size, objective_.outputs()) +
        CostModel::lasso(size);
    // In passes. A copy of some sparse columns is cheap, which favours conjugate gradients.
    const double affordable = (objective_.rows().is_sparse() ? 3 : 20) * std::pow(8, effort_);
    return choices_.factor.value_or(seconds <= affordable * costs_.pass());
  }

  /// Chooses the working set, and keeps the matrix if it still covers the set and fits the point.
  void prepare_hessian(const Point& point) {
    WorkingSet set = choose_working_set(objective_, point);
    const bool quadratic = objective_.loss().traits().quadratic;
    if (has_matrix_ && !stale_ && std::ranges::includes(coordinates_->parameters, set.needed) &&
        (quadratic || curvature_.drift_to(point) < kMostDrift)) {
      return;
    }
    stale_ = false;
    curvature_.take(point, steps_);
    has_matrix_ = matrix_pays(std::ssize(set.roomy));
    coordinates_.emplace(objective_, curvature_, std::move(has_matrix_ ? set.roomy : set.needed));
    if (!has_matrix_) return;

    const Index wanted = sample_rows(coordinates_->size());
    const bool partial = wanted < objective_.total_rows();
    if (partial && !sampler_.has_norms() && !(uniform_ && steps_ == 0)) {
      sampler_.measure_norms();
      passes += 1;
    }
    const RowSample sample = sampler_.draw(sampler_.importance(curvature_), wanted, steps_);
    explicit_.build(curvature_, *coordinates_, sample, effort_ > 0 || coordinates_->size() <= 32,
                    partial && !sampler_.has_norms());
    passes +=
        std::min(1.0, static_cast<double>(wanted) / static_cast<double>(objective_.total_rows()));
  }

  /// The gradient of f in the working set's variables.
  [[nodiscard]] Vector pulled_gradient(const Point& point) const {
    const Coordinates& coordinates = *coordinates_;
    Vector gradient = coordinates.pull(point.gradient);
    for (Index v = 0; v < gradient.size(); ++v) {
      if (coordinates.is_intercept(v)) continue;
      gradient[v] +=
          coordinates.scales[v] * objective_.penalty().l2 * point.w[coordinates.parameters[v]];
    }
    return gradient;
  }

  [[nodiscard]] LassoSubproblem subproblem_at(const Point& point) const {
    const Coordinates& coordinates = *coordinates_;
    LassoSubproblem problem{Vector::Zero(coordinates.size()), pulled_gradient(point),
                            Vector::Zero(coordinates.size())};
    for (Index v = 0; v < coordinates.size(); ++v) {
      if (coordinates.is_intercept(v) || coordinates.scales[v] == 0) continue;
      problem.position[v] = point.w[coordinates.parameters[v]] / coordinates.scales[v];
      problem.thresholds[v] = objective_.penalty().l1 * coordinates.scales[v];
    }
    return problem;
  }

  /// False if no step lowers F.
  bool step(Point& point) {
    prepare_hessian(point);
    const LassoSubproblem start = subproblem_at(point);
    LassoSubproblem solved = start;
    if (has_matrix_) {
      explicit_.solve(kMatrixAccuracy, solved);
    } else {
      passes += implicit_.solve(curvature_, *coordinates_, kImplicitAccuracy,
                                kLeastProducts << std::min(effort_, 4), solved);
    }
    stop_.poll();

    // What the step would gain if f were linear.
    const Vector move = solved.position - start.position;
    const double kink =
        start.thresholds.dot(solved.position.cwiseAbs() - start.position.cwiseAbs());
    const double promise = objective_.communicator().max(start.gradient.dot(move) + kink);
    if (!(promise < 0)) return false;
    direction_.setZero(objective_.size());
    coordinates_->push(move, direction_);
    for (Index v = 0; v < move.size(); ++v) {
      const Index place = coordinates_->parameters[v];
      if (start.thresholds[v] > 0 && solved.position[v] == 0) direction_[place] = -point.w[place];
    }

    const double t = search(point, move, start.gradient, promise);
    if (t == 0) return false;
    if (curvature_.has_kinks()) curvature_.note_step(trial_.margins - point.margins, t);
    std::swap(point, trial_);
    if (has_matrix_) explicit_.learn(t * move, pulled_gradient(point) - start.gradient);
    ++steps_;
    slow_steps_ += -promise > 0.2 * last_fall_ ? 1 : 0;
    last_fall_ = -promise;
    if (slow_steps_ >= kStepsBeforeEscalation) escalate();
    return true;
  }

  /// Backtracks from the whole step, which lands on exact zeros. Leaves the result in `trial_`.
  double search(const Point& point, const Vector& move, const Vector& gradient, double promise) {
    trial_.w = point.w + direction_;
    // A quadratic loss seldom needs a second sample.
    const bool samples = has_matrix_ && !objective_.loss().traits().quadratic &&
                         sample_rows(move.size()) < objective_.total_rows();
    objective_.evaluate(trial_, samples ? sampler_.norm_visitor() : Objective::BlockVisitor());
    passes += 1;
    // Near the optimum rounding hides the fall of F; the trapezoid rule on the slopes does not.
    double change = trial_.value - point.value;
    if (std::abs(change) < 1e-11 * point.value) {
      change =
          objective_.communicator().max(promise + move.dot(pulled_gradient(trial_) - gradient) / 2);
    }
    if (change <= 0.01 * promise) return 1;

    stale_ = true;
    Vector changes;
    objective_.multiply(direction_, changes);
    for (double t = 0.5; t > 1e-12; t /= 2) {
      trial_.w = point.w + t * direction_;
      trial_.margins = point.margins + t * changes;
      if (objective_.value_at(trial_.w, trial_.margins) <= point.value + 0.25 * t * promise) {
        objective_.evaluate_from_margins(trial_);
        passes += 1;
        return t;
      }
    }
    return 0;
  }

  const Objective& objective_;
  const StopRequest& stop_;
  Choices choices_;
  CostModel costs_;
  Curvature curvature_;
  RowSampler sampler_;
  ExplicitHessian explicit_;
  ImplicitHessian implicit_;
  std::optional<Coordinates> coordinates_;

  bool has_matrix_ = false;
  bool stale_ = false;
  bool uniform_ = false;  ///< Whether all rows started with the same curvature.
  Index steps_ = 0;
  Index slow_steps_ = 0;
  int effort_ = 0;  ///< Each level buys a larger sample, or more conjugate gradient steps.
  double last_fall_ = 0;

  Vector direction_;
  Point trial_;
};

}  // namespace

std::unique_ptr<Solver> make_proximal_newton(const SolverContext& context, const Choices& choices) {
  return std::make_unique<ProximalNewton>(context, choices);
}

}  // namespace shardfit::newton
