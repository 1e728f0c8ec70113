#include "methods/stochastic/steps/gram_factor.hpp"

#include <Eigen/Eigenvalues>

#include "data/random.hpp"
#include "design/row_pass.hpp"

namespace shardfit {
namespace {

/// sum_i share_i (x_i, 1) (x_i, 1)' basis, in one pass.
Matrix gram_times(const Objective& objective, const Matrix& basis) {
  const Index width = basis.cols();
  const Vector vectors = basis.reshaped();
  Vector sums;
  RowPass sweep(objective.design(), width, &vectors, &sums);
  Matrix factors(width, sweep.block_rows());
  sweep.for_each_block([&](Index first, Index count) {
    sweep.multiply(first, count, factors.data());
    for (Index i = 0; i < count; ++i) factors.col(i) *= objective.share(first + i);
    sweep.accumulate(first, count, factors.data());
  });
  sweep.finish();
  objective.communicator().sum_in_place(sums);
  Matrix product = sums.reshaped(basis.rows(), width);
  if (!objective.has_intercept()) product.row(objective.columns()).setZero();
  return product;
}

/// Gram-Schmidt. A column that depends on the earlier ones becomes zero.
void orthonormalize(Matrix& basis) {
  for (Index a = 0; a < basis.cols(); ++a) {
    const double before = basis.col(a).stableNorm();
    for (int twice = 0; twice < 2; ++twice) {
      for (Index b = 0; b < a; ++b) basis.col(a) -= basis.col(b).dot(basis.col(a)) * basis.col(b);
    }
    const double after = basis.col(a).stableNorm();
    basis.col(a) *= after > 1e-10 * before ? 1 / after : 0;
  }
}

Matrix leading_subspace(const Objective& objective, Index width) {
  constexpr Index kMostExact = 256;
  constexpr int kRounds = 3;
  const Index size = objective.stride();
  const bool exact = size <= std::max(kMostExact, width);
  Matrix basis = Matrix::Identity(size, exact ? size : width);
  if (!exact) {
    const Random random(0, 0);
    for (Index at = 0; at < basis.size(); ++at) basis(at) = random.uniform(at) - 0.5;
  }
  if (!objective.has_intercept()) basis.row(objective.columns()).setZero();
  for (int round = 0; !exact && round < kRounds; ++round) {
    basis = gram_times(objective, basis);
    orthonormalize(basis);
  }
  return basis;
}

}  // namespace

Matrix gram_factor(const Objective& objective, std::optional<Index> rank, Index affordable) {
  constexpr Index kUsualWidth = 32;
  constexpr double kEnergy = 0.995;
  const Index width = std::clamp<Index>(affordable, 1, kUsualWidth);
  const Matrix basis = leading_subspace(objective, std::max(rank.value_or(0), width));
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(
      Matrix(basis.transpose().lazyProduct(gram_times(objective, basis))));
  const Vector energies = eigen.eigenvalues().cwiseMax(0);  // In rising order.

  Index kept = std::min(rank.value_or(1), energies.size());
  while (!rank && kept < energies.size() && energies.tail(kept).sum() < kEnergy * energies.sum()) {
    ++kept;
  }
  const Matrix vectors = basis.lazyProduct(eigen.eigenvectors().rightCols(kept));
  return energies.tail(kept).cwiseSqrt().asDiagonal() * vectors.transpose();
}

}  // namespace shardfit
