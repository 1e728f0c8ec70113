// For few columns: L-BFGS on a Cholesky factor of a sampled or exact Hessian. For softmax that is
// one factor for all classes, or a cheaper one for each, which ignores how they interact.
#include <fmt/format.h>

#include "methods/newton/directions/quasi_newton.hpp"
#include "methods/newton/hessian/cholesky_factors.hpp"

namespace shardfit::newton {
namespace {

template <bool Coupled>
class Factor final : public QuasiNewton {
 public:
  Factor(Workspace& workspace, int effort)
      : QuasiNewton(workspace), hessian_(workspace, effort), factors_(workspace, hessian_) {}

  static bool applies(const Objective& objective) {
    return is_smooth(objective) && (Coupled || objective.outputs() > 1);
  }
  static double cost(const Workspace& workspace, const Shape& /*shape*/, int effort) {
    constexpr double kPassesLostUncoupled = 30;
    const CostModel& costs = workspace.costs;
    return costs.fit_with_hessians(costs.whole(Coupled), effort) +
           (Coupled ? 0 : kPassesLostUncoupled * costs.pass());
  }

  [[nodiscard]] std::string describe() const override {
    return fmt::format("L-BFGS on a Cholesky factor{} from {}", Coupled ? "" : " for each class",
                       hessian_.source());
  }

  void learn(const Point& point, const Vector& direction, double t, double decrease) override {
    history_.seconds = CostModel::matrix_sweep(objective_.size() / hessian_.blocks());
    workspace_.elapsed += history_.seconds;
    QuasiNewton::learn(point, direction, t, decrease);
  }

  [[nodiscard]] std::optional<double> gap(const Point& point, double estimate, double goal,
                                          bool thorough) const override {
    if (!Coupled || !is_current_) return std::nullopt;
    if (thorough) return shifted_gap(hessian_, factors_, point, goal, true);

    const bool quadratic = workspace_.loss.quadratic;
    const bool early = !quadratic && !history_.is_local(point) && history_.decrease > goal;
    if (early || !hessian_.shift_pays(0, estimate, goal)) return std::nullopt;
    const Vector gradient = objective_.smooth_gradient(point);
    Vector step = gradient;
    factors_.solve(step);
    if (!hessian_.shift_pays(communicator_.max(step.dot(gradient) / 2), estimate, goal))
      return std::nullopt;
    if (hessian_.is_exact() || quadratic)
      return shifted_gap(hessian_, factors_, point, goal, false);
    Hessian unweighted = hessian_.of_its_rows_alone();
    CholeskyFactors factors(workspace_, unweighted);
    if (!factors.build()) return std::nullopt;
    return shifted_gap(unweighted, factors, point, goal, false);
  }

  void state(Archive& archive) override {
    hessian_.state(archive);
    QuasiNewton::state(archive);
  }

 private:
  [[nodiscard]] bool is_due(const Point& point, Index /*age*/) const override {
    return hessian_.is_due(point, history_);
  }
  void take_curvature(const Point& point) override {
    factors_.clear();
    hessian_.take(point, all_parameters(objective_), workspace_.costs.whole(Coupled), history_);
  }
  bool build() override { return factors_.build(); }
  void precondition(Vector& v) const override {
    communicator_.gather_shares(as_span(v));
    factors_.solve(v);
  }
  [[nodiscard]] bool is_exact() const override { return Coupled && hessian_.is_exact(); }

  [[nodiscard]] double shifted_gap(const Hessian& hessian, const CholeskyFactors& factors,
                                   const Point& point, double goal, bool thorough) const {
    Vector penalty_change = Vector::Zero(point.w.size());  // Kept apart: w would round it away.
    return hessian.shifted_gap(point, goal, thorough, [&](const Vector& gradient) {
      Vector step = -objective_.smooth_gradient(point.w, gradient + penalty_change);
      factors.solve(step);
      communicator_.gather_shares(as_span(step));
      penalty_change = objective_.smooth_gradient(step, penalty_change);
      return step;
    });
  }

  Hessian hessian_;
  CholeskyFactors factors_;
};

}  // namespace

const InnerMethodEntry kFactor{
    "factor", Factor<true>::applies, Factor<true>::cost, make_method<Factor<true>>, true, true};
const InnerMethodEntry kClassFactors{"class-factors", Factor<false>::applies, Factor<false>::cost,
                                     make_method<Factor<false>>, true};

}  // namespace shardfit::newton
