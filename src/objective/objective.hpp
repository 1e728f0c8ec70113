#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "data/vector.hpp"
#include "mpi/communicator.hpp"
#include "objective/column_statistics.hpp"
#include "objective/loss.hpp"
#include "objective/penalty.hpp"

namespace shardfit {

/// Parameters, and what one pass tells about them.
struct Point {
  Vector w;            ///< K vectors of d coefficients, each followed by its intercept.
  Vector margins;      ///< This rank's rows x K, with their offsets.
  Vector derivatives;  ///< Of the loss in each margin, without the row's weight.
  Vector gradient;     ///< Of the mean loss alone, over all ranks; 0 for an intercept not fitted.
  double loss = 0;     ///< The mean loss.
  double value = 0;    ///< F: the mean loss plus the penalty.
};

/// F(w, b) = sum_i s_i loss(x_i.w + b + o_i, y_i) / sum_i s_i + the penalty,
/// over the rows of all ranks. It refers to its arguments, which must outlive it.
class Objective {
 public:
  /// Collective. The targets are as the loss takes them: see Labels.
  Objective(const Communicator& communicator, Observations data, const Loss& loss, Penalty penalty,
            bool intercept);

  [[nodiscard]] const Communicator& communicator() const { return communicator_; }
  [[nodiscard]] const Observations& data() const { return data_; }
  [[nodiscard]] const Design& design() const { return data_.design; }
  [[nodiscard]] const Loss& loss() const { return loss_; }
  [[nodiscard]] const Penalty& penalty() const { return penalty_; }
  void set_penalty(Penalty penalty) { penalty_ = penalty; }
  [[nodiscard]] Objective with_targets(std::span<const double> targets) const {
    Objective other = *this;
    other.data_.targets = targets;
    other.known_negligible_loss.reset();
    return other;
  }
  [[nodiscard]] bool has_intercept() const { return intercept_; }

  [[nodiscard]] Index columns() const { return data_.design.columns(); }
  [[nodiscard]] Index outputs() const { return loss_.outputs(); }
  /// The distance between two outputs' parameters.
  [[nodiscard]] Index stride() const { return columns() + 1; }
  [[nodiscard]] Index size() const { return stride() * outputs(); }

  [[nodiscard]] Index own_rows() const { return data_.rows(); }
  [[nodiscard]] Index total_rows() const { return total_rows_; }
  [[nodiscard]] Index total_entries() const { return total_entries_; }
  /// The number, among all ranks' rows, of this rank's first.
  [[nodiscard]] Index first_row() const { return first_row_; }
  [[nodiscard]] double target(Index row) const { return data_.targets[row]; }
  [[nodiscard]] double offset(Index row) const {
    return data_.offsets.empty() ? 0 : data_.offsets[row];
  }
  /// To the margins of `count` rows. Only a loss with one output has offsets.
  void add_offsets(Index first, Index count, double* margins) const {
    if (data_.offsets.empty()) return;
    for (Index i = 0; i < count; ++i) margins[i] += data_.offsets[first + i];
  }
  [[nodiscard]] double inverse_weight() const { return inverse_weight_; }
  /// s_i / sum_i s_i.
  [[nodiscard]] double share(Index row) const {
    return data_.weights.empty() ? inverse_weight_ : data_.weights[row] * inverse_weight_;
  }

  void shares(Index first, Index count, double* out) const {
    if (data_.weights.empty()) {
      std::fill_n(out, count, inverse_weight_);
    } else {
      for (Index i = 0; i < count; ++i) out[i] = data_.weights[first + i] * inverse_weight_;
    }
  }

  /// Collective: one fused pass that fills in the point from point.w.
  void evaluate(Point& point) const;
  /// Collective: the same where point.margins already belong to point.w; half the arithmetic.
  void evaluate_from_margins(Point& point) const;

  /// Collective: F, given the margins that belong to w. It makes no pass over the data.
  [[nodiscard]] double value_at(const Vector& w, const Vector& margins) const;

  /// The margins of this rank's rows under `direction`, without their offsets.
  void multiply(const Vector& direction, Vector& margins) const;
  /// Collective: sums_k = sum_i share_i factors[i K + k] (x_i, 1), laid out like Point::gradient.
  void transposed_product(const Eigen::Ref<const Vector>& factors, Vector& sums) const;

  /// The second derivatives of this rank's rows: their diagonals, for softmax.
  [[nodiscard]] Vector curvatures(const Point& point) const;
  void keep_within_bounds(Vector& w) const;
  /// Whether w has the right size, keeps its bounds, and has no intercept that is not fitted.
  [[nodiscard]] bool is_feasible(const Vector& w) const;
  [[nodiscard]] double penalty_value(const Vector& w) const;
  /// The gradient of the mean loss plus the l2 term.
  [[nodiscard]] Vector smooth_gradient(const Point& point) const {
    return smooth_gradient(point.w, point.gradient);
  }
  [[nodiscard]] Vector smooth_gradient(const Vector& w, Vector loss_gradient) const;
  /// Collective: the weighted mean over all ranks of one value a row.
  template <class Values>
  [[nodiscard]] double mean_of(const Eigen::MatrixBase<Values>& values) const {
    const double sum = data_.weights.empty() ? values.sum() : values.dot(as_vector(data_.weights));
    return communicator_.sum(sum * inverse_weight_);
  }

  /// Collective on the first call, unless a pass has been made, which gathers them on its way.
  [[nodiscard]] const ColumnStatistics& statistics() const;

  /// A column's variance, or without an intercept its mean square.
  [[nodiscard]] double spread(const ColumnStatistics& statistics, Index column) const {
    return intercept_ ? statistics.variances[column] : statistics.mean_square(column);
  }

  /// Calls visit(first, count) on each run of coefficients, intercepts left out, within `range`.
  template <class Visit>
  void for_each_coefficient_run(Range range, Visit visit) const {
    for (Index k = range.first / stride(); k * stride() < range.last; ++k) {
      const Index first = std::max(range.first, k * stride());
      const Index last = std::min(range.last, k * stride() + columns());
      if (first < last) visit(first, last - first);
    }
  }

  mutable std::optional<double> known_negligible_loss;  ///< See `negligible_loss`.

 private:
  void pass(Point& point, bool with_margins) const;
  /// Sets a block's derivatives, and returns the sum of its losses times their weights.
  double block_loss(Index first, Index count, const double* margins, double* derivatives) const;
  /// Multiplies a block's K values a row by the rows' shares.
  void weigh(Index first, Index count, const double* values, double* weighted) const;
  void sum_over_ranks(Vector& sums) const;
  [[nodiscard]] double penalty_within(const Vector& w, Range range) const;

  const Communicator& communicator_;
  Observations data_;
  const Loss& loss_;
  Penalty penalty_;
  bool intercept_;
  Index total_rows_ = 0;
  Index total_entries_ = 0;
  Index first_row_ = 0;
  double inverse_weight_ = 0;
  /// Copies, which may differ in their penalty, share them.
  std::shared_ptr<std::optional<ColumnStatistics>> statistics_ =
      std::make_shared<std::optional<ColumnStatistics>>();
};

}  // namespace shardfit
