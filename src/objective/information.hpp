#pragma once

#include <functional>
#include <vector>

#include "objective/objective.hpp"

namespace shardfit {

/// Dense matrices over an objective's parameters, in coordinates that keep their digits. Each
/// output has its intercept, if there is one, and then the columns less their centres. Softmax
/// leaves out its last class, whose parameters are then 0. Making one is collective.
class Information {
 public:
  /// A number for one row and two outputs.
  using RowFactor = std::function<double(Index row, Index k, Index l)>;

  explicit Information(const Objective& objective);

  /// The coordinates of one output, and where its columns begin.
  [[nodiscard]] Index width() const { return lead() + objective_.columns(); }
  [[nodiscard]] Index lead() const { return objective_.has_intercept() ? 1 : 0; }
  [[nodiscard]] Index outputs() const { return std::max<Index>(objective_.outputs() - 1, 1); }
  [[nodiscard]] const Vector& centres() const { return centres_; }

  /// The symmetric matrix whose block k, l is sum_i share_i factor(i, k, l) x_i x_i', over all
  /// ranks and the first `blocks` outputs. Collective.
  [[nodiscard]] Matrix sum(Index blocks, const RowFactor& factor) const;
  /// A Point's gradient in these coordinates, and a step in them as a change of Point::w.
  [[nodiscard]] Vector pull(const Vector& gradient) const;
  [[nodiscard]] Vector push(const Vector& step) const;

 private:
  // The lower triangle, over this rank's rows.
  [[nodiscard]] Matrix dense_gram(const Vector& factors) const;
  [[nodiscard]] Matrix sparse_gram(const Vector& factors) const;

  const Objective& objective_;
  Vector centres_;
  std::vector<Index> centred_;  ///< The columns whose centre is not 0.
};

/// The Cholesky factor of a symmetric matrix, scaled to a unit diagonal.
class ScaledFactor {
 public:
  /// Coordinates that the matrix cannot tell apart: the last is a combination of the others.
  using Dependence = std::vector<Index>;

  explicit ScaledFactor(const Matrix& matrix);

  /// The first few. Unless there are none, the matrix is singular and nothing can be solved.
  [[nodiscard]] const std::vector<Dependence>& dependences() const { return dependences_; }
  [[nodiscard]] Matrix solve(const Matrix& right) const;

 private:
  void find_dependences();

  Vector scales_;
  Matrix factor_;
  std::vector<Dependence> dependences_;
};

}  // namespace shardfit
