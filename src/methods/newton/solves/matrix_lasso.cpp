// Proximal Newton with an explicit Hessian on the working set. Rank 0 solves the subproblem, and
// mends a sampled or ageing matrix by BFGS updates.
#include <fmt/format.h>

#include "methods/newton/hessian/hessian.hpp"
#include "methods/newton/solves/lasso_subproblem.hpp"
#include "methods/newton/solves/step.hpp"

namespace shardfit::newton {
namespace {

class MatrixLasso final : public Step {
 public:
  MatrixLasso(Workspace& workspace, int effort)
      : workspace_(workspace), communicator_(workspace.communicator), hessian_(workspace, effort) {}

  [[nodiscard]] std::string describe() const override {
    return fmt::format("proximal Newton on a working set of {}, with a Hessian from {}",
                       hessian_.parameters().size(), hessian_.source());
  }
  [[nodiscard]] bool samples_rows() const override {
    return !hessian_.is_exact() && !workspace_.objective.loss().traits().quadratic;
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double allowance,
                                  bool afresh, Vector& direction) override {
    const bool covers =
        hessian_.is_taken() && std::ranges::includes(hessian_.parameters(), set.needed);
    const bool renews = afresh || outdated_ || !covers || hessian_.is_due(point, pace_);
    if (renews) {
      // A kept matrix can follow the point only while its set stays.
      const bool stays = covers && hessian_.is_kept();
      hessian_.take(point, stays ? hessian_.parameters() : set.roomy,
                    stays ? hessian_.shape() : set.shape, pace_);
      build();
      outdated_ = false;
    }
    if (renews || damping_ > 0) {
      matrix_ = plain_;
      matrix_.diagonal().array() += damping_;
    }

    const LossTraits& loss = workspace_.objective.loss().traits();
    const bool exact = hessian_.is_exact() && (renews || loss.quadratic);
    const bool last =
        exact && loss.quadratic && set.penalty.l1 == workspace_.objective.penalty().l1;
    const double accuracy = last ? descent::kQuadraticAccuracy
                            : exact && (loss.quadratic || pace_.is_late(point))
                                ? descent::kExactAccuracy
                                : descent::kSampledAccuracy;
    const LassoSubproblem start(point, hessian_.coordinates(), set.penalty);
    LassoSubproblem problem = start;
    pace_.seconds = CostModel::matrix_sweep(start.position.size()) +
                    workspace_.on_root([&](const Spend& spend) {
                      solve_lasso(matrix_, accuracy, allowance / 2, spend, problem);
                    });
    communicator_.broadcast(problem.position);
    problem.direction_since(start, point, hessian_.coordinates(), direction);
    gradient_ = start.gradient;
    const bool late = loss.quadratic || pace_.is_late(point);
    return Proposal{late && hessian_.is_exact() && !loss.kinked ? Proposal::Length::whole
                                                                : Proposal::Length::at_most_whole};
  }

  void learn(const Point& point, const Vector& direction, double t, double fall) override {
    pace_.note(t, fall, workspace_.objective.rows().is_sparse());
    if (pace_.cut && std::ssize(hessian_.parameters()) >= descent::kLeastDampedSize) {
      damping_ = std::max(damping_, descent::kFirstDamping);
    }
    damping_ = damping_ > descent::kFadedDamping ? next_damping(damping_, t) : 0;
    const bool whole = hessian_.is_exact() && workspace_.objective.loss().traits().quadratic;
    if (!communicator_.is_root() || whole) return;
    const Coordinates& coordinates = hessian_.coordinates();
    const Vector step = coordinates.variables_of(direction);
    const Vector change =
        LassoSubproblem(point, coordinates, workspace_.objective.penalty()).gradient - gradient_;
    const Vector bent = matrix_ * step;
    const double expected = step.dot(bent);
    const double seen = step.dot(change);
    // Far from what the matrix predicts, the change is rounding or a flat stretch of the loss.
    if (!(seen > refresh::kLeastSeen * expected && seen < refresh::kMostSeen * expected)) return;
    for (Index v = 0; v < matrix_.cols(); ++v) {
      matrix_.col(v) += change * (change[v] / seen) - bent * (bent[v] / expected);
    }
  }

  // The dual values move along the Newton step on the nonzeros, which puts those exactly at l1.
  [[nodiscard]] std::optional<double> gap(const Point& point, double estimate, double goal,
                                          bool thorough) const override {
    const bool hopeful =
        pace_.fall > 0 && hessian_.shift_pays(certificate::kNextFall * pace_.fall, estimate, goal);
    if (outdated_ || !(thorough || hopeful)) return std::nullopt;
    const Objective& objective = workspace_.objective;
    const Coordinates& coordinates = hessian_.coordinates();
    const std::vector<Index> face = LassoSubproblem(point, coordinates, objective.penalty()).face();
    Matrix factor = communicator_.is_root() ? Matrix(plain_(face, face)) : Matrix();
    if (communicator_.any(!blas::cholesky(factor))) return std::nullopt;

    Vector penalty_slopes = Vector::Zero(objective.size());
    objective.for_each_coefficient_run({0, objective.size()}, [&](Index first, Index count) {
      for (Index at = first; at < first + count; ++at) {
        penalty_slopes[at] = objective.penalty().of(at - first).violation(point.w[at], 0);
      }
    });
    return hessian_.shifted_gap(point, goal, thorough, [&](const Vector& gradient) {
      Vector on_face = -coordinates.pull(gradient + penalty_slopes)(face);
      if (communicator_.is_root()) blas::solve_cholesky(factor, on_face);
      communicator_.broadcast(on_face);
      Vector variables = Vector::Zero(coordinates.size());
      variables(face) = on_face;
      Vector step = Vector::Zero(objective.size());
      coordinates.push(variables, step);
      penalty_slopes = objective.smooth_gradient(step, penalty_slopes);
      return step;
    });
  }

  void follow_penalty() override {
    const Objective& objective = workspace_.objective;
    outdated_ = outdated_ || objective.penalty().l2 > 0 || objective.loss().traits().kinked;
    pace_ = {};
  }

  void state(Archive& archive) override {
    pace_.state(archive);
    archive.scalar("outdated", outdated_);
    archive.scalar("damping", damping_);
    hessian_.state(archive);
    Vector values = matrix_.reshaped();
    archive.vector("lasso_matrix", values, Placement::root);
    if (!archive.loading()) return;
    build();
    matrix_ = values.reshaped(plain_.rows(), plain_.cols());
  }

 private:
  void build() {
    plain_ = hessian_.is_precise() ? hessian_.matrix<double>(0, 0)
                                   : Matrix(hessian_.matrix<float>(0, 0).cast<double>());
    if (!communicator_.is_root()) plain_.resize(0, 0);
    // Above the matrix's rounding, so that it is positive definite on collinear columns too.
    plain_.diagonal() *= 1 + (hessian_.is_precise() ? kValueNoise : descent::kFloatJitter);
    plain_.triangularView<Eigen::StrictlyUpper>() = plain_.transpose();
  }

  Workspace& workspace_;
  const Communicator& communicator_;
  Hessian hessian_;
  Matrix plain_;   ///< On rank 0: the Hessian,
  Matrix matrix_;  ///< and the same with its updates.
  Pace pace_;
  double damping_ = 0;
  bool outdated_ = false;  ///< Whether the matrices are for another l2.
  Vector gradient_;        ///< In the variables, before the last step.
};

}  // namespace

std::unique_ptr<Step> make_matrix_lasso(Workspace& workspace, int effort) {
  return std::make_unique<MatrixLasso>(workspace, effort);
}

}  // namespace shardfit::newton
