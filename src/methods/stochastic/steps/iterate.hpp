#pragma once

#include <memory>

#include "methods/stochastic/steps/layout.hpp"

namespace shardfit {

/// The coefficients of a step w <- soft(shrink w - rate v, rate l1) along an estimate v.
/// `pull` is the weight of a term pull/2 |w|^2 that takes in the intercepts too.
struct StepRule {
  double shrink = 1;
  double rate = 0;
  double intercept_shrink = 1;
  double intercept_rate = 0;
  bool is_proximal = false;

  /// The l2 terms enter through their gradient.
  static StepRule gradient(double step, double l2, double pull = 0) {
    return {1 - step * (l2 + pull), step, 1 - step * pull, step};
  }
  /// They enter through their proximal operator.
  static StepRule proximal(double step, double l2, double pull = 0) {
    const double shrink = 1 / (1 + step * (l2 + pull));
    const double intercept_shrink = 1 / (1 + step * pull);
    return {shrink, step * shrink, intercept_shrink, step * intercept_shrink, true};
  }

  /// The rule for a column whose l2 is `factor` times as strong.
  [[nodiscard]] StepRule with_factor(double factor) const {
    StepRule rule = *this;
    if (factor == 1) return rule;
    if (is_proximal) {
      rule.shrink = 1 / (factor / shrink + (1 - factor) / intercept_shrink);
      rule.rate *= rule.shrink / shrink;
    } else {
      rule.shrink = intercept_shrink + factor * (shrink - intercept_shrink);
    }
    return rule;
  }
  bool operator==(const StepRule&) const = default;
};

/// Parameters that take steps along v = drift + a few rows, each at the cost of those rows'
/// stored entries alone. A step is: `margins` of its rows, `advance`, then `add` for each row.
class Iterate {
 public:
  virtual ~Iterate() = default;

  /// Starts anew, with the sum of the iterates at zero.
  void reset(const Vector& w, const Vector& drift);

  void margins(const Row& row, double offset, double* out) {
    multiply(row, out);
    for (Index k = 0; k < layout_.outputs; ++k) out[k] += intercepts_[k].value + offset;
  }
  void margins(const Sample& sample, double* out) { margins(sample.row, sample.offset, out); }
  void advance(const StepRule& rule) {
    intercept_rate_ = rule.intercept_rate * layout_.intercept;
    for (Intercept& intercept : intercepts_) {
      intercept.value = rule.intercept_shrink * intercept.value - intercept_rate_ * intercept.drift;
      intercept.sum += intercept.value;
    }
    advance_coefficients(rule);
  }
  /// Adds once_k (x, 1) to this step's v, and lasting (x, 1) to the drift from this step on.
  void add(const Row& row, Index output, double once, double lasting) {
    add_to_intercept(output, once, lasting);
    add_to_coefficients(row, output, once, lasting);
  }
  /// Adds (change, intercept_change) to the drift from this step on. The change's columns are
  /// among those of the step's rows.
  void add_to_drift(const Row& change, double intercept_change, Index output) {
    add_to_intercept(output, 0, intercept_change);
    add_to_coefficients(change, output, 0, 1);
  }

  [[nodiscard]] Vector point() { return read(Part::point); }
  [[nodiscard]] Vector drift() { return read(Part::drift); }
  /// The sum of the points after each step since `reset`; only if made with `keeps_sum`.
  [[nodiscard]] Vector sum() { return read(Part::sum); }

 protected:
  enum class Part { point, drift, sum };

  explicit Iterate(const Layout& layout) : layout_(layout), intercepts_(layout.outputs) {}
  [[nodiscard]] const Layout& layout() const { return layout_; }

 private:
  struct Intercept {
    double value = 0;
    double drift = 0;
    double sum = 0;
  };

  void add_to_intercept(Index output, double once, double lasting) {
    Intercept& intercept = intercepts_[output];
    intercept.value -= intercept_rate_ * (once + lasting);
    intercept.sum -= intercept_rate_ * (once + lasting);
    intercept.drift += layout_.intercept * lasting;
  }

  virtual void reset_coefficients(const Vector& w, const Vector& drift) = 0;
  virtual void multiply(const Row& row, double* out) = 0;
  virtual void advance_coefficients(const StepRule& rule) = 0;
  virtual void add_to_coefficients(const Row& row, Index output, double once, double lasting) = 0;
  /// Laid out as Point::w, with anything in the intercepts' places. Only between steps.
  virtual Vector coefficients(Part part) = 0;
  Vector read(Part part);

  Layout layout_;
  std::vector<Intercept> intercepts_;
  double intercept_rate_ = 0;
};

/// It applies the penalty factors and the bounds of the objective.
std::unique_ptr<Iterate> make_iterate(const Objective& objective, double l1, bool keeps_sum);

/// The kinds that `make_iterate` chooses from: without l1; with it on dense or sparse rows; and
/// with factors or bounds.
std::unique_ptr<Iterate> make_scaled_iterate(const Layout& layout, bool sparse, bool keeps_sum);
std::unique_ptr<Iterate> make_eager_iterate(const Layout& layout, double l1, bool keeps_sum);
std::unique_ptr<Iterate> make_lazy_iterate(const Layout& layout, double l1, bool keeps_sum);
std::unique_ptr<Iterate> make_column_iterate(const Layout& layout, const Penalty& penalty,
                                             bool keeps_sum);

}  // namespace shardfit
