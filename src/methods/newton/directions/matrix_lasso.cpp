// For a small working set: proximal Newton with an explicit Hessian, sampled or exact. Rank 0
// solves the subproblem, and mends a small matrix by BFGS updates as it ages.
#include <fmt/format.h>

#include "methods/newton/directions/inner_method.hpp"
#include "methods/newton/directions/lasso_subproblem.hpp"
#include "methods/newton/hessian/hessian.hpp"

namespace shardfit::newton {
namespace {

// The fraction of its first residual that the subproblem's solve leaves. More accuracy than the
// model has would be wasted.
constexpr double kSampledAccuracy = 0.02;
constexpr double kExactAccuracy = 1e-3;
constexpr double kQuadraticAccuracy = 1e-6;

class MatrixLasso final : public InnerMethod {
 public:
  MatrixLasso(Workspace& workspace, int effort)
      : workspace_(workspace), communicator_(workspace.communicator), hessian_(workspace, effort) {}

  static double cost(const Workspace& workspace, const Shape& shape, int effort) {
    constexpr double kSweepsAStep = 30;
    if (shape.size > kMostLassoSize && workspace.choices.use_of(kMatrixLasso.name) != Use::named)
      return kNever;
    return (shape.growing ? kMatrixBuilds : 1) * workspace.costs.fit_with_hessians(shape, effort) +
           kLeastPasses * kSweepsAStep * CostModel::matrix_sweep(shape.size);
  }

  [[nodiscard]] std::string describe() const override {
    return fmt::format("proximal Newton on a working set of {}, with a Hessian from {}",
                       hessian_.parameters().size(), hessian_.source());
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double seconds,
                                  bool afresh, Vector& direction) override {
    const bool covers =
        hessian_.is_taken() && std::ranges::includes(hessian_.parameters(), set.needed);
    const bool renews = afresh || outdated_ || !covers || hessian_.is_due(point, history_);
    if (renews) {
      // A kept matrix can follow the point only while its set stays.
      const bool stays = covers && hessian_.is_kept();
      hessian_.take(point, stays ? hessian_.parameters() : set.padded,
                    stays ? hessian_.shape() : set.shape, history_);
      build();
      outdated_ = false;
    }

    const LossTraits& loss = workspace_.loss;
    const bool local = hessian_.is_exact() && (loss.quadratic || history_.is_local(point));
    double accuracy = local && (renews || loss.quadratic) ? kExactAccuracy : kSampledAccuracy;
    if (local && loss.quadratic && !set.shape.growing) accuracy = kQuadraticAccuracy;
    const LassoSubproblem start(point, hessian_.coordinates(), set.penalty);
    LassoSubproblem problem = start;
    history_.seconds = CostModel::matrix_sweep(start.position.size()) +
                       workspace_.on_root([&](const Spend& spend) {
                         solve_lasso(updated_.size() > 0 ? updated_ : matrix_, accuracy,
                                     seconds / 2, spend, workspace_.choices, problem);
                       });
    communicator_.broadcast(problem.position);
    problem.direction_since(start, point, hessian_.coordinates(), direction);
    gradient_ = start.gradient;
    return Proposal{local && !loss.kinked ? Proposal::Length::one : Proposal::Length::at_most_one};
  }

  void learn(const Point& point, const Vector& direction, double t, double decrease) override {
    constexpr Index kMostUpdatedSize = 1000;
    // Far from what the matrix predicts, a change of the gradient is rounding or a flat stretch.
    constexpr Interval kTrustedCurvature{0.05, 1e3};
    history_.note(t, decrease);
    if (!communicator_.is_root() || (hessian_.is_exact() && workspace_.loss.quadratic) ||
        matrix_.rows() > kMostUpdatedSize || !workspace_.choices.has(Device::bfgs_updates))
      return;
    if (updated_.size() == 0) updated_ = matrix_;
    const Coordinates& coordinates = hessian_.coordinates();
    const Vector step = coordinates.variables_of(direction);
    const Vector change =
        LassoSubproblem(point, coordinates, workspace_.objective.penalty()).gradient - gradient_;
    const Vector product = updated_ * step;
    const double expected = step.dot(product);
    const double seen = step.dot(change);
    if (!(seen > kTrustedCurvature.least * expected && seen < kTrustedCurvature.most * expected))
      return;
    for (Index v = 0; v < updated_.cols(); ++v)
      updated_.col(v) += change * (change[v] / seen) - product * (product[v] / expected);
  }

  // The dual values move along the Newton step on the nonzeros, which puts those exactly at l1.
  [[nodiscard]] std::optional<double> gap(const Point& point, double estimate, double goal,
                                          bool thorough) const override {
    constexpr double kNextDecrease = 0.02;  // A guess, as a fraction of the last.
    const bool hopeful = history_.decrease > 0 &&
                         hessian_.shift_pays(kNextDecrease * history_.decrease, estimate, goal);
    if (outdated_ || !(thorough || hopeful)) return std::nullopt;
    const Objective& objective = workspace_.objective;
    const Coordinates& coordinates = hessian_.coordinates();
    const std::vector<Index> face = LassoSubproblem(point, coordinates, objective.penalty()).face();
    Matrix factor = communicator_.is_root() ? Matrix(matrix_(face, face)) : Matrix();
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
    outdated_ = outdated_ || workspace_.objective.penalty().l2 > 0 || workspace_.loss.kinked;
    history_ = {};
  }

  void state(Archive& archive) override {
    history_.state(archive);
    archive.scalar("outdated", outdated_);
    hessian_.state(archive);
    if (archive.loading()) build();
    Vector values = updated_.reshaped();
    archive.vector("updated_matrix", values, Placement::root);
    if (values.size() > 0) updated_ = values.reshaped(matrix_.rows(), matrix_.cols());
  }

 private:
  void build() {
    // Above the matrix's rounding, so that it is positive definite on collinear columns too.
    constexpr double kFloatJitter = 1e-5;
    matrix_ = updated_ = Matrix();
    if (hessian_.is_precise()) {
      matrix_ = hessian_.matrix<double>(0, 0);
    } else if (const Eigen::MatrixXf sums = hessian_.matrix<float>(0, 0); communicator_.is_root()) {
      matrix_ = sums.cast<double>();
    }
    if (!communicator_.is_root()) matrix_.resize(0, 0);
    matrix_.diagonal() *= 1 + (hessian_.is_precise() ? kValueNoise : kFloatJitter);
    matrix_.triangularView<Eigen::StrictlyUpper>() = matrix_.transpose();
  }

  Workspace& workspace_;
  const Communicator& communicator_;
  Hessian hessian_;
  Matrix matrix_;    ///< On rank 0: the Hessian,
  Matrix updated_;   ///< and the same with any updates.
  Vector gradient_;  ///< In the variables, before the last step.
  StepHistory history_;
  bool outdated_ = false;  ///< Whether the matrix is for another l2.
};

}  // namespace

const InnerMethodEntry kMatrixLasso{"matrix-lasso",           is_composite, MatrixLasso::cost,
                                    make_method<MatrixLasso>, true,         true};

}  // namespace shardfit::newton
