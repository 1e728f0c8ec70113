#pragma once

#include <array>
#include <optional>

#include "data/archive.hpp"
#include "methods/newton/effort/cost_model.hpp"

namespace shardfit::newton {

/// The ways to find a step.
enum class Kind {
  // Without l1 or bounds. The first five precondition L-BFGS.
  diagonal,
  sketch,
  class_factors,
  factor,
  row_factor,
  dual_descent,
  // With those.
  lasso_matrix,
  column_descent,
  projected_gradients,
  // For a loss of linear pieces, beside dual descent.
  multipliers,
};

inline bool samples_a_hessian(Kind kind) {
  return kind == Kind::class_factors || kind == Kind::factor || kind == Kind::lasso_matrix;
}

inline bool knows_all_curvature(Kind kind) {
  return kind == Kind::factor || kind == Kind::row_factor || kind == Kind::lasso_matrix;
}

struct Rung {
  Kind kind = Kind::diagonal;
  int effort = 0;  ///< For the kinds that sample a Hessian: see CostModel::recipe.

  bool operator==(const Rung&) const = default;
};

/// Chooses the rung with the least outlook, which is the work that it still needs. That is the cost
/// model's figure before a rung is tried, and afterwards what its own pace foretells, bounded by
/// the work that it has had. So the ladder leads down as well as up, and a wrong choice wastes at
/// most a few times the work of the right one.
class Ladder {
 public:
  Ladder(const Objective& objective, const CostModel& costs, const Choices& choices,
         double tolerance)
      : objective_(objective), costs_(costs), choices_(choices), tolerance_(tolerance) {}

  /// The rung for the next step, which moves the variables of `shape`; none if all have failed.
  [[nodiscard]] std::optional<Rung> choose(const Shape& shape);
  /// Whether a rung with a matrix has room, for a user who asks for one.
  [[nodiscard]] bool has_matrix() const;
  [[nodiscard]] bool has_untried(const Shape& shape) const;
  /// The work that the present rung should have before it is judged again.
  [[nodiscard]] double allowance() const { return allowance_; }
  /// Call after each epoch. `distance` tells how far the optimum is, relative to F; 0 if unknown.
  /// If F was `lowered`, the rungs that failed before get another turn once all have failed.
  void record(double work, double distance, bool lowered);
  /// The present rung makes no progress, and is set aside.
  void give_up();
  /// Forgets what was measured, when the problem has changed. It stays on its rung, and keeps this
  /// part of the work that the rung has had. `slowdown` multiplies the figures of iterative rungs.
  void restart(double kept, double slowdown);

  void state(Archive& archive);

 private:
  static constexpr std::size_t kKinds = static_cast<std::size_t>(Kind::multipliers) + 1;

  /// What is known of one kind.
  struct Record {
    int effort = 0;
    double outlook = 0;  ///< When it was left; infinite if it failed.
  };

  /// The work of a whole fit by the cost model; infinite if the rung does not apply or fit.
  [[nodiscard]] double prior(Rung rung, const Shape& shape) const;
  [[nodiscard]] double curved_prior(Rung rung, const Shape& shape) const;
  [[nodiscard]] double smooth_prior(Rung rung) const;
  [[nodiscard]] double lasso_prior(Rung rung, const Shape& shape) const;
  [[nodiscard]] double matrix_prior(const Shape& shape, int effort) const;
  [[nodiscard]] std::optional<double> forecast() const;
  [[nodiscard]] double outlook(const Shape& shape) const;

  const Objective& objective_;
  const CostModel& costs_;
  Choices choices_;
  double tolerance_;

  std::array<Record, kKinds> records_{};
  bool started_ = false;
  bool failed_ = false;
  bool lowered_ = false;  ///< F, since the first of the rungs now set aside has failed.
  Rung rung_;
  double spent_ = 0;  ///< On this rung.
  double allowance_ = 0;
  double slowdown_ = 1;
  Vector works_;  ///< Of its latest epochs, oldest first.
  Vector distances_;
};

}  // namespace shardfit::newton
