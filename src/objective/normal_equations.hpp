#pragma once

#include <optional>
#include <vector>

#include "objective/column_basis.hpp"

namespace shardfit {

/// X' H X t = s in some of the parameters, over all rows: conjugate gradients around a ColumnBasis
/// for each output. With one output and a factor they have only its rounding to mend. A dear factor
/// is made only once the diagonal has had as much work. All calls but
/// the getters are collective.
class NormalEquations {
 public:
  struct Setup {
    /// K for each of this rank's rows, without its share. With one output they are H; for softmax
    /// they are probabilities p, and H = diag(p) - p p'.
    Vector weights{};
    std::vector<Index> parameters{};  ///< Places in Point::w, rising, with all fitted intercepts.
    bool with_l2 = false;             ///< Whether the penalty's curvature joins the matrix.
    const StopRequest* stop = nullptr;
  };
  struct Solution {
    Vector step;      ///< t, laid out as Point::w.
    Vector moves;     ///< H X t, for this rank's rows.
    Vector product;   ///< The matrix times t, in all parameters.
    double residual;  ///< Its square, under the bases' inverses.
    Index passes;
    bool is_finished;  ///< False if the steps have run out.
  };

  NormalEquations(const Objective& objective, Setup setup);

  static bool can_factor(const Objective& objective, Index parameters);
  [[nodiscard]] bool is_factored() const { return factored_; }
  /// As ColumnBasis::squared_rounding, summed over the outputs. Null without factors.
  [[nodiscard]] std::optional<double> squared_rounding() const;

  /// The matrix times a step.
  [[nodiscard]] Vector times(const Vector& step) const;
  /// Stops once the residual is at most `safe_cosine` times the first. Without factors, it also
  /// does once that is true of the root of `scale`.
  [[nodiscard]] Solution solve(const Vector& sums, double scale, Index most_steps);

 private:
  /// The cosine between the residual and the columns down to which a solve must go for no nearly
  /// cancelling direction to stay hidden.
  [[nodiscard]] double safe_cosine() const;
  void make_bases();
  [[nodiscard]] Solution iterate(Vector residual, double scale, Index most_steps) const;
  [[nodiscard]] Vector block_weights(Index output) const;
  /// Sets the solution's moves and product from its step, and returns t' times the product.
  double apply(Solution& solution) const;
  void balance_classes(Vector& residual) const;
  [[nodiscard]] Vector precondition(const Vector& residual) const;
  [[nodiscard]] double squared_terms(const Vector& step) const;

  const Objective& objective_;
  Setup setup_;
  std::vector<std::vector<Index>> columns_;  ///< Of each output.
  double price_ = 0;                         ///< Of the factors, in passes.
  bool factored_ = false;
  std::vector<ColumnBasis> bases_;
  std::vector<Index> in_all_classes_;  ///< The columns that softmax can shift for nothing.
};

}  // namespace shardfit
