#include "objective/column_basis.hpp"

#include <cassert>
#include <utility>

#include "design/gram.hpp"
#include "design/row_pass.hpp"
#include "objective/gap.hpp"

namespace shardfit {
namespace {

/// A pivot of the scaled Gram matrix under this has too few digits.
constexpr double kLeastStrongPivot = 1e-8;
/// Each weak direction costs a few passes.
constexpr std::size_t kMostWeakDirections = 200;
/// A weight under this has no inverse.
constexpr double kLeastWeight = 1e-280;

}  // namespace

ColumnBasis::ColumnBasis(const Objective& objective, Setup setup)
    : objective_(objective), setup_(std::move(setup)) {
  assert(std::ranges::is_sorted(setup_.columns));
  assert(!objective.has_intercept() || setup_.columns.back() == objective.columns());
  scale_columns();
  if (!setup_.factored || setup_.columns.empty()) return;

  // The choice of pivots steers collective calls, so one rank makes it for all.
  const Communicator& communicator = objective.communicator();
  Matrix matrix = gram();
  std::vector<int> order(setup_.columns.size());
  Index rank = 0;
  if (communicator.is_root()) rank = blas::pivoted_cholesky(matrix, kLeastStrongPivot, order);
  rank = communicator.max(rank);
  communicator.broadcast(order);
  factor_ = matrix.topLeftCorner(rank, rank);
  matrix.resize(0, 0);
  communicator.broadcast(factor_);
  strong_.assign(order.begin(), order.begin() + rank);

  std::vector<int> rest(order.begin() + rank, order.end());
  std::erase_if(rest, [&](int variable) { return scales_[variable] == 0; });
  resolve(rest);
}

double ColumnBasis::factor_price(const Objective& objective, Index columns) {
  // Seconds on a nominal core. A small factor counts as free.
  constexpr double kEntry = 1e-9;
  constexpr double kFactorFlop = 1e-10;
  constexpr double kLeastPass = 1e-3;
  if (columns > kMostFactored) return kUnbounded;
  const auto size = static_cast<double>(columns);
  const auto rows = static_cast<double>(objective.total_rows());
  const auto entries = static_cast<double>(objective.total_entries());
  const double row =
      objective.design().is_sparse()
          ? std::min(outer_product_seconds(entries / rows), 2 * gram_row_seconds(size))
          : 2 * gram_row_seconds(size);
  return (rows * row + size * size * size / 3 * kFactorFlop) /
         std::max(kLeastPass, (entries + rows) * kEntry);
}

Index ColumnBasis::spanning_step(const Objective& objective) {
  constexpr Index kRowsAColumn = 15;
  constexpr Index kFewColumns = 50;  // Their Gram matrix costs about a pass.
  if (objective.design().is_sparse() || objective.columns() <= kFewColumns) return 1;
  return std::max<Index>(objective.total_rows() / (kRowsAColumn * objective.stride()), 1);
}

void ColumnBasis::scale_columns() {
  const Index size = std::ssize(setup_.columns);
  centres_.setZero(size);
  scales_.setZero(size);
  squares_.setZero(objective_.stride());
  ridges_.setZero(objective_.stride());
  double total = 1;
  ColumnStatistics reweighted;
  if (setup_.weights) {
    weights_ = std::move(*setup_.weights);
    total = objective_.communicator().sum(weights_.sum());
    Observations weighted = objective_.data();
    weighted.weights = as_span(weights_);
    const Vector zeros = Vector::Zero(objective_.columns());
    reweighted = total > kLeastWeight && total < kUnbounded
                     ? measure_columns(objective_.communicator(), weighted, 1 / total)
                     : ColumnStatistics{zeros, zeros};
  } else {
    weights_.resize(objective_.own_rows());
    objective_.shares(0, weights_.size(), weights_.data());
  }
  const ColumnStatistics& statistics = setup_.weights ? reweighted : objective_.statistics();
  for (Index v = 0; v < size; ++v) {
    const Index j = setup_.columns[v];
    double curvature = squares_[j] = total;
    if (j < objective_.columns()) {
      if (objective_.has_intercept()) centres_[v] = statistics.means[j];
      if (setup_.with_l2) ridges_[j] = objective_.penalty().of(j).l2;
      squares_[j] = total * statistics.mean_square(j);
      curvature = total * objective_.spread(statistics, j) + ridges_[j];
    }
    if (curvature > kLeastWeight && curvature < kUnbounded) scales_[v] = 1 / std::sqrt(curvature);
  }
}

Matrix ColumnBasis::gram() const {
  constexpr double kSecondsBetweenPolls = 0.2;
  const Communicator& communicator = objective_.communicator();
  const Index size = scales_.size();
  const Index rows = objective_.own_rows();
  const double seconds =
      static_cast<double>(rows) * 2 * gram_row_seconds(static_cast<double>(size));
  const Index parts = communicator.max(1 + static_cast<Index>(seconds / kSecondsBetweenPolls));

  const GramBuilder builder(objective_.design(), setup_.columns, centres_, scales_);
  Matrix matrix = Matrix::Zero(size, size);
  for (Index part = 0; part < parts; ++part) {
    if (setup_.stop != nullptr && part > 0) setup_.stop->poll();
    const Range own = even_share(rows, part, parts);
    RowSample terms;
    for (Index i = own.first; i < own.last; ++i) {
      if (!(weights_[i] > 0)) continue;
      terms.rows.push_back(i);
      terms.weights.push_back(weights_[i]);
    }
    if (!terms.rows.empty()) builder.add(terms, matrix);
  }
  communicator.sum_to(matrix, 0);
  for (Index v = 0; v < size; ++v) {
    matrix(v, v) += ridges_[setup_.columns[v]] * scales_[v] * scales_[v];
    // The builder skips the lightest rows, which may be all that a column has.
    if (scales_[v] > 0 && matrix(v, v) < 0.5) matrix(v, v) = 1;
  }
  return matrix;
}

// Exact collinearity is the usual case, and one mixture of the variables shows it for them all.
void ColumnBasis::resolve(std::span<const int> variables) {
  constexpr int kMostProjections = 10;
  if (variables.empty() || !complete_) return;
  if (setup_.stop != nullptr) setup_.stop->poll();
  const Communicator& communicator = objective_.communicator();
  const double row_length = static_cast<double>(objective_.total_entries()) /
                            static_cast<double>(objective_.total_rows());
  const double last_digits = kSumError * std::max(0.5, std::sqrt(row_length) / 8);

  Vector mixture = Vector::Zero(scales_.size());
  for (const int v : variables) mixture[v] = 1.5 + std::sin(v + 1.0) / 2;
  Vector direction = Vector::Zero(objective_.stride());
  add_step(mixture, direction);
  Vector sums;
  double square = kUnbounded;
  for (int round = 0;; ++round) {
    const double before = std::exchange(square, apply(direction, sums));
    const double terms = communicator.max(squares_.dot(direction.cwiseAbs2()));
    if (square <= last_digits * last_digits * terms) return;
    if (!(square < before / 2) || round == kMostProjections) break;
    direction -= solve(sums);
  }
  if (variables.size() > 1) {
    resolve(variables.first(variables.size() / 2));
    resolve(variables.subspan(variables.size() / 2));
  } else if (weak_.size() < kMostWeakDirections && std::isfinite(square)) {
    weak_.emplace_back(direction / std::sqrt(square));
  } else {
    complete_ = false;
  }
}

double ColumnBasis::apply(const Vector& direction, Vector& sums) const {
  RowPass sweep(objective_.design(), 1, &direction, &sums);
  Vector margins(sweep.block_rows());
  double square = 0;
  sweep.for_each_block([&](Index first, Index count) {
    const auto weights = weights_.segment(first, count);
    sweep.multiply(first, count, margins.data());
    square += (weights.array() * margins.head(count).array()).matrix().dot(margins.head(count));
    margins.head(count).array() *= weights.array();
    sweep.accumulate(first, count, margins.data());
  });
  sweep.finish();
  const Communicator& communicator = objective_.communicator();
  communicator.sum_in_place(sums);
  sums += ridges_.cwiseProduct(direction);
  return communicator.sum(square +
                          (communicator.is_root() ? ridges_.dot(direction.cwiseAbs2()) : 0));
}

void ColumnBasis::add_step(const Vector& variables, Vector& step) const {
  const Vector scaled = variables.cwiseProduct(scales_);
  step(setup_.columns) += scaled;
  step[objective_.columns()] -= centres_.dot(scaled);
}

Vector ColumnBasis::solve(const Eigen::Ref<const Vector>& sums) const {
  Vector variables =
      (sums(setup_.columns) - sums[objective_.columns()] * centres_).cwiseProduct(scales_);
  if (setup_.factored) {
    Vector solution = variables(strong_);
    blas::solve_cholesky(factor_, solution);
    variables.setZero();
    variables(strong_) = solution;
  }
  Vector step = Vector::Zero(sums.size());
  add_step(variables, step);
  for (const Vector& direction : weak_) step += direction.dot(sums) * direction;
  return step;
}

double ColumnBasis::rounding_along(const Vector& direction) const {
  return 4 * kSumError * std::sqrt(squares_.dot(direction.cwiseAbs2()));
}

double ColumnBasis::squared_rounding() const {
  double sum = complete_ ? 0 : 1;
  for (const Vector& direction : weak_) sum += std::pow(rounding_along(direction), 2);
  return objective_.communicator().max(sum);
}

}  // namespace shardfit
