#include "methods/newton/hessian/preconditioner.hpp"

namespace shardfit::newton {
namespace {

/// M^-1 = T D^-1 T', where T takes the intercept of centred columns to the model's own.
/// Without an intercept M = D + h c c', for the centres c and the mean curvature h.
/// A rank keeps only its share of D and of the centres.
class DiagonalPreconditioner final : public Preconditioner {
 public:
  DiagonalPreconditioner(const Objective& objective, const Curvature& curvature, bool uniform)
      : objective_(objective),
        share_(objective.communicator().share(objective.size())),
        inverses_(Vector::Zero(share_.size())),
        centres_(Vector::Zero(share_.size())),
        totals_(objective.outputs()) {
    for (Index k = 0; k < objective.outputs(); ++k) {
      totals_[k] = curvature.mean(k);
      const Curvature::Outline outline = curvature.outline(k, !uniform);
      const Index offset = k * objective.stride();
      const Index last = std::min(share_.last, offset + objective.columns());
      for (Index at = std::max(share_.first, offset); at < last; ++at) {
        const double centre = outline.centres[at - offset];
        // Without an intercept nothing else bends along a constant column.
        const double least =
            objective.has_intercept() ? 0 : guard::kConstantColumn * totals_[k] * centre * centre;
        inverses_[at - share_.first] = outline.bends[at - offset] + least;
        centres_[at - share_.first] = centre;
      }
    }
    invert();
  }

  void solve(Vector& v) const override {
    if (!objective_.has_intercept()) return solve_without_intercept(v);
    Vector excess = Vector::Zero(objective_.outputs());
    for_each_own_intercept([&](Index k, Index at) { excess[k] = v[at]; });
    objective_.communicator().sum_in_place(excess);

    Vector shifts = Vector::Zero(objective_.outputs());
    objective_.for_each_coefficient_run(share_, [&](Index first, Index count) {
      const Index k = first / objective_.stride();
      const auto centres = centres_.segment(first - share_.first, count);
      auto run = v.segment(first, count);
      run =
          (run - excess[k] * centres).cwiseProduct(inverses_.segment(first - share_.first, count));
      shifts[k] = centres.dot(run);
    });
    objective_.communicator().sum_in_place(shifts);
    for_each_own_intercept([&](Index k, Index at) { v[at] = excess[k] / totals_[k] - shifts[k]; });
  }

 private:
  /// By the Sherman-Morrison formula.
  void solve_without_intercept(Vector& v) const {
    Vector along = Vector::Zero(objective_.outputs());
    for_each_run([&](Index k, Index first, Index count) {
      v.segment(share_.first + first, count).array() *= inverses_.segment(first, count).array();
      along[k] = centres_.segment(first, count).dot(v.segment(share_.first + first, count));
    });
    objective_.communicator().sum_in_place(along);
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

  /// Where the columns that outweigh l2 are many beside the rows, the loss is flat along most of
  /// their combinations, and its diagonal overstates the curvature: it is scaled down.
  void invert() {
    Vector ridges = Vector::Zero(share_.size());
    for_each_run([&](Index k, Index first, Index count) {
      const Index column = share_.first + first - k * objective_.stride();
      for (Index j = 0; j < count; ++j) ridges[first + j] = objective_.penalty().of(column + j).l2;
    });
    const double heavy = (inverses_.array() / (inverses_.array() + ridges.array() + kTiny)).sum();
    const double crowding = objective_.communicator().sum(heavy) /
                            static_cast<double>(objective_.total_rows() * objective_.outputs());
    const double trust =
        std::max(1 / (1 + curvature::kCrowding * crowding), curvature::kLeastTrust);
    inverses_ = trust * inverses_ + ridges;
    inverses_ = (inverses_.array() > kTiny).select(inverses_.cwiseInverse(), 0);
    divisors_.setZero(totals_.size());
    for_each_run([&](Index k, Index first, Index count) {
      const auto centres = centres_.segment(first, count);
      divisors_[k] = centres.dot(centres.cwiseProduct(inverses_.segment(first, count)));
    });
    objective_.communicator().sum_in_place(divisors_);
    divisors_ += totals_.cwiseInverse();
    totals_ *= trust;
  }

  const Objective& objective_;
  Range share_;
  Vector inverses_;
  Vector centres_;
  Vector totals_;
  Vector divisors_;  ///< 1/h + c' D^-1 c
};

}  // namespace

std::unique_ptr<Preconditioner> make_diagonal(const Objective& objective,
                                              const Curvature& curvature, bool uniform) {
  return std::make_unique<DiagonalPreconditioner>(objective, curvature, uniform);
}

}  // namespace shardfit::newton
