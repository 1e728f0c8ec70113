#pragma once

#include <optional>
#include <span>
#include <vector>

#include "mpi/stop_request.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// Solves (X' W X + R) t = s on some columns, however nearly collinear they are. A Gram matrix
/// keeps only half the digits of a combination that nearly cancels, so such combinations are formed
/// on the rows themselves. One that cancels to the last digits of its terms is exact collinearity,
/// and is left out. Vectors hold one output's coefficients and then its intercept.
class ColumnBasis {
 public:
  /// With more columns than this, a factor is too dear.
  static constexpr Index kMostFactored = 3000;

  struct Setup {
    /// W: one for each of this rank's rows, with its share. By default the shares alone.
    std::optional<Vector> weights{};
    std::vector<Index> columns{};       ///< Rising. The intercept's is the last, if there is one.
    bool with_l2 = false;               ///< Whether R holds the columns' l2, or is zero.
    bool factored = true;               ///< Otherwise the diagonal stands in for the matrix.
    const StopRequest* stop = nullptr;  ///< Polled, unless null.
  };

  /// Collective.
  ColumnBasis(const Objective& objective, Setup setup);

  /// What a factor of so many columns costs, in passes for one output. Infinite above
  /// `kMostFactored`.
  static double factor_price(const Objective& objective, Index columns);
  /// The step between rows that makes a sample large enough to span the columns; 1 for sparse rows,
  /// whose rare columns a sample would miss.
  static Index spanning_step(const Objective& objective);

  [[nodiscard]] Vector solve(const Eigen::Ref<const Vector>& sums) const;
  /// The diagonal of X' W X, and 0 for the other columns.
  [[nodiscard]] const Vector& squares() const { return squares_; }
  /// The combinations that nearly cancel, orthonormal under the matrix.
  [[nodiscard]] const std::vector<Vector>& weak_directions() const { return weak_; }
  /// The cosine with any vector that the rounding of a sum can hide or feign along one of them.
  [[nodiscard]] double rounding_along(const Vector& direction) const;
  /// The sum of its squares over them all. It is 1 if there were too many to form.
  [[nodiscard]] double squared_rounding() const;
  [[nodiscard]] bool is_complete() const { return complete_; }

 private:
  void scale_columns();
  [[nodiscard]] Matrix gram() const;
  /// Finds the weak directions among the variables that the factor has passed over.
  void resolve(std::span<const int> variables);
  /// Sets `sums` to the matrix times `direction`, and returns their product.
  double apply(const Vector& direction, Vector& sums) const;
  void add_step(const Vector& variables, Vector& step) const;

  const Objective& objective_;
  Setup setup_;
  Vector weights_;
  Vector centres_;
  Vector scales_;  ///< Zero for a column that is constant where there is weight.
  Vector squares_;
  Vector ridges_;
  std::vector<int> strong_;  ///< The variables of the factor, in its order.
  Matrix factor_;
  std::vector<Vector> weak_;
  bool complete_ = true;
};

}  // namespace shardfit
