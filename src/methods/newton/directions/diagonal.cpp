// For sparse rows with too many columns for a matrix: L-BFGS on the Hessian's diagonal D.
//
// With an intercept M^-1 = T D^-1 T', where T takes the intercept of centred columns to the model's
// own. Without one M = D + h c c', for the centres c and the mean curvature h. A rank keeps only
// its share of D and of the centres.
#include "methods/newton/directions/quasi_newton.hpp"

namespace shardfit::newton {
namespace {

class Diagonal final : public QuasiNewton {
 public:
  using QuasiNewton::QuasiNewton;

  static double cost(const Workspace& workspace, const Shape& /*shape*/, int /*effort*/) {
    constexpr double kPassesARootOfCondition = 10;
    // With this many rows a parameter, no penalty is expected to take more passes than that.
    constexpr double kTallRows = 10;
    constexpr double kMostTallPasses = 300;
    constexpr double kSmoothedSlowdown = 30;  // Few rows of a smoothed kink have any curvature.
    const CostModel& costs = workspace.costs;
    const double passes =
        std::min(kLeastPasses + kPassesARootOfCondition * std::sqrt(costs.scaled_condition()),
                 kMostTallPasses * std::max(1.0, kTallRows / costs.rows_a_parameter()));
    return (workspace.choices.smoothed ? kSmoothedSlowdown : 1) * costs.slowdown() * passes *
           costs.pass();
  }

  [[nodiscard]] std::string describe() const override { return "L-BFGS on the Hessian's diagonal"; }

  void state(Archive& archive) override {
    archive.scalar("taken_uniform", uniform_);
    QuasiNewton::state(archive);
  }

 private:
  [[nodiscard]] double passes_to_build() const {
    return std::sqrt(static_cast<double>(objective_.outputs()));
  }

  [[nodiscard]] bool is_due(const Point& point, Index age) const override {
    constexpr double kWait = 6;  // A new diagonal gains less than a new matrix.
    return StepHistory().calls_for_rebuild(workspace_.curvature.drift_to(point), age,
                                           kWait * passes_to_build());
  }

  void take_curvature(const Point& point) override {
    workspace_.set_curvature(workspace_.curvature.values_at(point, workspace_.steps));
    uniform_ = workspace_.uniform;
    workspace_.elapsed += passes_to_build() * workspace_.costs.pass();
    workspace_.passes += uniform_ ? 0 : 1;
  }

  bool build() override {
    // Without an intercept, a constant column's curvature counts as this fraction of its square.
    constexpr double kConstantColumn = 1e-8;
    inverses_.setZero(share_.size());
    centres_.setZero(share_.size());
    totals_.resize(objective_.outputs());
    for (Index k = 0; k < objective_.outputs(); ++k) {
      totals_[k] = workspace_.curvature.mean(k);
      const auto [centres, squares] = workspace_.curvature.column_moments(k, !uniform_);
      const double floor = objective_.has_intercept() ? 0 : kConstantColumn * totals_[k];
      const Index offset = k * objective_.stride();
      const Index last = std::min(share_.last, offset + objective_.columns());
      for (Index at = std::max(share_.first, offset); at < last; ++at) {
        const double centre = centres_[at - share_.first] = centres[at - offset];
        inverses_[at - share_.first] = squares[at - offset] + floor * centre * centre;
      }
    }
    invert();
    return true;
  }

  void precondition(Vector& v) const override {
    if (!objective_.has_intercept()) return solve_without_intercept(v);
    Vector excess = Vector::Zero(objective_.outputs());
    for_each_own_intercept([&](Index k, Index at) { excess[k] = v[at]; });
    communicator_.sum_in_place(excess);

    Vector shifts = Vector::Zero(objective_.outputs());
    objective_.for_each_coefficient_run(share_, [&](Index first, Index count) {
      const Index k = first / objective_.stride();
      const auto centres = centres_.segment(first - share_.first, count);
      auto run = v.segment(first, count);
      run =
          (run - excess[k] * centres).cwiseProduct(inverses_.segment(first - share_.first, count));
      shifts[k] = centres.dot(run);
    });
    communicator_.sum_in_place(shifts);
    for_each_own_intercept([&](Index k, Index at) { v[at] = excess[k] / totals_[k] - shifts[k]; });
  }

  /// By the Sherman-Morrison formula.
  void solve_without_intercept(Vector& v) const {
    Vector along = Vector::Zero(objective_.outputs());
    for_each_run([&](Index k, Index first, Index count) {
      v.segment(share_.first + first, count).array() *= inverses_.segment(first, count).array();
      along[k] = centres_.segment(first, count).dot(v.segment(share_.first + first, count));
    });
    communicator_.sum_in_place(along);
    for_each_run([&](Index k, Index first, Index count) {
      v.segment(share_.first + first, count) -=
          along[k] / divisors_[k] *
          centres_.segment(first, count).cwiseProduct(inverses_.segment(first, count));
    });
  }

  /// Calls visit(output, first, count) on this rank's coefficients, counted from its first.
  template <class Visit>
  void for_each_run(Visit visit) const {
    objective_.for_each_coefficient_run(share_, [&](Index first, Index count) {
      visit(first / objective_.stride(), first - share_.first, count);
    });
  }

  template <class Visit>
  void for_each_own_intercept(Visit visit) const {
    for (Index k = 0; k < objective_.outputs(); ++k) {
      const Index at = k * objective_.stride() + objective_.columns();
      if (at >= share_.first && at < share_.last) visit(k, at);
    }
  }

  void invert() {
    for_each_run([&](Index k, Index first, Index count) {
      const Index column = share_.first + first - k * objective_.stride();
      for (Index j = 0; j < count; ++j)
        inverses_[first + j] += objective_.penalty().of(column + j).l2;
    });
    inverses_ = (inverses_.array() > kTiny).select(inverses_.cwiseInverse(), 0);
    divisors_.setZero(totals_.size());
    for_each_run([&](Index k, Index first, Index count) {
      const auto centres = centres_.segment(first, count);
      divisors_[k] = centres.dot(centres.cwiseProduct(inverses_.segment(first, count)));
    });
    communicator_.sum_in_place(divisors_);
    divisors_ += totals_.cwiseInverse();
  }

  bool uniform_ = false;  ///< Whether all rows had the same curvature, which saves a pass.
  Vector inverses_;
  Vector centres_;
  Vector totals_;
  Vector divisors_;  ///< 1/h + c' D^-1 c
};

}  // namespace

const InnerMethodEntry kDiagonal{"diagonal", is_smooth, Diagonal::cost, make_method<Diagonal>};

}  // namespace shardfit::newton
