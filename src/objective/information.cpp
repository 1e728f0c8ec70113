#include "objective/information.hpp"

#include <numeric>

#include "design/gram.hpp"
#include "kernels/blas.hpp"

namespace shardfit {
namespace {

/// A pivot is 1 - R^2 of a coordinate on those before it. Below this it is mostly rounding.
constexpr double kLeastPivot = 1e-11;

}  // namespace

Information::Information(const Objective& objective)
    : objective_(objective), centres_(Vector::Zero(objective.columns())) {
  const ColumnStatistics& statistics = objective.statistics();
  for (Index j = 0; objective.has_intercept() && j < objective.columns(); ++j) {
    // A sparse column with a mean above its deviation is more than half full already.
    const double mean = statistics.means[j];
    if (objective.design().is_sparse() && mean * mean <= statistics.variances[j]) continue;
    centres_[j] = mean;
    centred_.push_back(j);
  }
}

Matrix Information::dense_gram(const Vector& factors) const {
  RowSample terms{std::vector<Index>(factors.size()), {factors.begin(), factors.end()}};
  std::iota(terms.rows.begin(), terms.rows.end(), 0);
  // The builder has the intercept last.
  std::vector<Index> order(width());
  std::iota(order.begin(), order.end(), 0);
  Vector centres = Vector::Zero(width());
  centres.head(centres_.size()) = centres_;
  Matrix gram = Matrix::Zero(width(), width());
  GramBuilder(objective_.design(), order, centres, Vector::Ones(width())).add(terms, gram);
  std::rotate(order.begin(), order.end() - lead(), order.end());
  return Matrix(gram.selfadjointView<Eigen::Lower>())(order, order);
}

// A GramBuilder centres sparse rows after summing them, which would hide collinear columns in
// rounding.
Matrix Information::sparse_gram(const Vector& factors) const {
  // Summing in runs keeps the rounding of many equal terms from adding up.
  const Index run = std::max<Index>(1024, width() * width() / 64);
  Matrix gram = Matrix::Zero(width(), width());
  Matrix part = gram;
  std::vector<std::pair<Index, double>> row;
  std::vector<Index> place(objective_.columns(), -1);  // Of a centred column in `row`.
  for (Index at = lead(); const Index j : centred_) place[j] = at++;
  RowReader reader(objective_.design());
  for (Index first = 0; first < factors.size(); first += run) {
    for (Index i = first; i < std::min(first + run, factors.size()); ++i) {
      if (factors[i] == 0) continue;
      row.assign(lead(), {0, 1.0});
      for (const Index j : centred_) row.emplace_back(lead() + j, -centres_[j]);
      reader.for_each_entry(i, [&](Index j, double x) {
        if (place[j] < 0) return static_cast<void>(row.emplace_back(lead() + j, x));
        row[place[j]].second += x;
      });
      std::ranges::sort(row);
      for (std::size_t a = 0; a < row.size(); ++a) {
        double* column = part.col(row[a].first).data();
        const double scaled = factors[i] * row[a].second;
        for (std::size_t b = a; b < row.size(); ++b) column[row[b].first] += scaled * row[b].second;
      }
    }
    gram += part;
    part.setZero();
  }
  return gram;
}

Matrix Information::sum(Index blocks, const RowFactor& factor) const {
  Matrix whole(blocks * width(), blocks * width());
  Vector factors(objective_.own_rows());
  for (Index k = 0; k < blocks; ++k) {
    for (Index l = 0; l <= k; ++l) {
      for (Index i = 0; i < factors.size(); ++i) {
        factors[i] = objective_.share(i) == 0 ? 0 : objective_.share(i) * factor(i, k, l);
      }
      Matrix gram = objective_.design().is_sparse() ? sparse_gram(factors) : dense_gram(factors);
      objective_.communicator().sum_in_place(gram);
      whole.block(k * width(), l * width(), width(), width()) =
          gram.selfadjointView<Eigen::Lower>();
      whole.block(l * width(), k * width(), width(), width()) =
          gram.selfadjointView<Eigen::Lower>();
    }
  }
  return whole;
}

Vector Information::pull(const Vector& gradient) const {
  const Index columns = objective_.columns();
  Vector pulled(outputs() * width());
  for (Index k = 0; k < outputs(); ++k) {
    const auto own = gradient.segment(k * objective_.stride(), objective_.stride());
    pulled.segment(k * width(), lead()).setConstant(own[columns]);
    pulled.segment(k * width() + lead(), columns) = own.head(columns) - own[columns] * centres_;
  }
  return pulled;
}

Vector Information::push(const Vector& step) const {
  const Index columns = objective_.columns();
  Vector change = Vector::Zero(objective_.size());
  for (Index k = 0; k < outputs(); ++k) {
    const auto own = step.segment(k * width() + lead(), columns);
    change.segment(k * objective_.stride(), columns) = own;
    if (lead() > 0)
      change[k * objective_.stride() + columns] = step[k * width()] - own.dot(centres_);
  }
  return change;
}

ScaledFactor::ScaledFactor(const Matrix& matrix)
    : scales_((matrix.diagonal().array() > 0).select(matrix.diagonal().array().rsqrt(), 0)),
      factor_(scales_.asDiagonal() * matrix * scales_.asDiagonal()) {
  if (blas::cholesky(factor_) && (factor_.diagonal().array().square() > kLeastPivot).all()) return;
  factor_ = scales_.asDiagonal() * matrix * scales_.asDiagonal();
  find_dependences();
}

// Cholesky's method a column at a time, which passes over a coordinate that adds nothing new.
void ScaledFactor::find_dependences() {
  constexpr std::size_t kMostDependences = 10;
  constexpr double kLeastPart = 1e-4;  // Of the largest coefficient in a combination.
  const Index size = factor_.rows();
  for (Index j = 0; j < size && dependences_.size() < kMostDependences; ++j) {
    auto column = factor_.col(j).tail(size - j);
    column -= factor_.bottomLeftCorner(size - j, j) * factor_.row(j).head(j).transpose();
    if (const double pivot = column[0]; pivot > kLeastPivot) {
      column /= std::sqrt(pivot);
      continue;
    }
    Matrix parts = factor_.row(j).head(j).transpose();
    factor_.topLeftCorner(j, j).transpose().triangularView<Eigen::Upper>().solveInPlace(parts);
    Dependence& dependence = dependences_.emplace_back();
    for (Index other = 0; other < j; ++other) {
      if (std::abs(parts(other)) > kLeastPart * parts.cwiseAbs().maxCoeff())
        dependence.push_back(other);
    }
    dependence.push_back(j);
    factor_.row(j).setZero();
    column.setZero();
    column[0] = 1;
  }
}

Matrix ScaledFactor::solve(const Matrix& right) const {
  Matrix result = scales_.asDiagonal() * right;
  factor_.triangularView<Eigen::Lower>().solveInPlace(result);
  factor_.transpose().triangularView<Eigen::Upper>().solveInPlace(result);
  return scales_.asDiagonal() * result;
}

}  // namespace shardfit
