#pragma once

#include <vector>

#include "design/gathered_columns.hpp"
#include "methods/newton/common/workspace.hpp"

namespace shardfit::newton {

/// The problem on a working set alone, with all ranks' rows. It lives on rank 0.
struct ColumnProblem {
  struct Variable {
    GatheredColumns::Column column;
    Index output = 0;
    bool is_intercept = false;
    ColumnPenalty penalty;
    double spread = 1;  ///< The column's variance or mean square.
    double value = 0;
    double slope = 0;  ///< Of the mean loss.
    double step = 0;
  };

  const Loss& loss;
  Vector targets{};
  Vector shares{};
  Vector margins{};
  Vector derivatives{};
  double mean_loss = 0;
  std::vector<Variable> variables{};  ///< An output's intercept comes after its coefficients.
};

/// Its quadratic model at one point, solved by coordinate descent. The model is a compact copy in
/// float: rows without curvature are set aside, and so are zeros that are far from moving. With one
/// output the intercept is solved for in every step, which centres the columns.
class ColumnModel {
 public:
  explicit ColumnModel(const Choices& choices) : choices_(choices) {}

  /// Adds `damping` times each variable's spread to its curvature.
  void build(const ColumnProblem& problem, double damping, std::uint64_t seed);

  /// Sweeps until the moves have shrunk enough, or correct no violation of optimality above
  /// `tolerance` times its l1. Sets the variables' steps, and returns the entries that it has read.
  double solve(ColumnProblem& problem, double tolerance, double most_seconds, const Spend& spend);

 private:
  struct Entry {
    std::int32_t cell;  ///< A margin that has curvature.
    float value;
  };
  /// A variable, scaled by the root of its spread.
  struct Coordinate {
    Index variable, first, last;
    double scale, start, slope, threshold;
    double ridge;      ///< l2 and damping, and the curvature of the rows set aside.
    double curvature;  ///< With the ridge.
    double total;      ///< The column's sum, weighted by curvature, where it is centred.
    Interval steps;    ///< Those that the bounds allow.
  };
  /// Beside each entry, for softmax.
  struct Coupling {
    std::int32_t row;
    float likely_value;  ///< The entry's value times its class's probability.
  };
  struct Sweep {
    double entries = 0;
    double size = 0;       ///< Of its moves, squared, in the norm of the Hessian's diagonal.
    double violation = 0;  ///< The largest that it has corrected, relative to l1.
  };

  template <bool Coupled>
  Sweep sweep(const std::vector<std::int32_t>& order);
  /// Those that have moved most for their length since the steps were `before`.
  [[nodiscard]] std::vector<std::int32_t> most_moved(const Vector& before) const;
  [[nodiscard]] double value() const;

  const Choices& choices_;
  Eigen::VectorX<Entry> entries_;
  Index entry_count_ = 0;
  std::vector<Coordinate> coordinates_;
  std::uint64_t seed_ = 0;
  Eigen::VectorX<Coupling> couplings_;
  std::vector<double> probabilities_;  ///< Of the cells, for softmax.
  Index cell_count_ = 0;
  Index rows_ = 0;
  bool coupled_ = false;
  double inverse_total_ = 0;  ///< Of the intercept's curvature; zero where nothing is centred.
  double excess_ = 0;         ///< The intercept's slope.
  /// The coordinates' steps; the cells' changes, times the root of their share and with one
  /// output of their curvature; then
  /// for softmax each row's mean change, and otherwise the sum of steps times totals.
  Vector state_;
};

}  // namespace shardfit::newton
