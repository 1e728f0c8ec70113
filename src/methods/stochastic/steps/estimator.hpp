#pragma once

#include "data/archive.hpp"
#include "methods/stochastic/sampling/row_stream.hpp"
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {

/// Each row's loss derivatives where it was last visited, and the gradient that they add up to.
struct GradientTable {
  Vector derivatives;
  Vector mean;

  /// Fills the table at the snapshot.
  void reset(const Point& snapshot, const RowStream& rows) {
    derivatives = rows.anchors();
    mean = snapshot.gradient;
  }
  void state(Archive& archive) {
    archive.vector("table", derivatives, Placement::root);
    archive.vector("table_mean", mean, Placement::root);
  }
};

/// The variance-reduced estimate of the mean loss's gradient from a batch B:
///
///   v = mean + 1/|B| sum_{i in B} weight_i (loss_i'(w) - reference_i) x_i
///
/// SVRG's references are the snapshot's derivatives. SAGA's are a table's, and are then renewed.
class Estimator {
 public:
  /// Without a table it is SVRG's.
  Estimator(const Objective& objective, const Point& snapshot, GradientTable* table = nullptr);

  [[nodiscard]] const Vector& mean() const { return table_ != nullptr ? table_->mean : gradient_; }

  /// Takes `steps` steps along v with an iterate whose drift holds the mean.
  void run(RowStream& rows, Index steps, Index batch, const StepRule& rule, Iterate& iterate);

  /// For steps on plain vectors: `measure` v at w, `add_to` any vectors, then `renew` the table.
  void open(RowStream& rows, Index steps, Index batch) const;
  void measure(std::span<const Sample> batch, const Vector& w);
  /// sum += factor v
  void add_to(double factor, Vector& sum) const;
  void renew();

 private:
  void resize(Index batch);
  /// Sets the derivatives and corrections of the batch's row `at` from `margins_`.
  void compare(const Sample& sample, Index at, double scale);
  /// Stores one derivative in the table, and returns the factor of the row in the mean's change.
  double store(const Sample& sample, Index at, Index output);

  Layout layout_;
  const Loss& loss_;
  const Vector& gradient_;
  GradientTable* table_;
  std::span<const Sample> batch_;
  Vector margins_;
  Vector derivatives_;
  Vector corrections_;
};

}  // namespace shardfit
