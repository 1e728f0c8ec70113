#include "methods/newton/hessian/cholesky_factors.hpp"

#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

/// Gives a curvature to moving all classes alike, which makes softmax's Hessian regular.
template <class T>
void pin_class_sums(blas::MatrixOf<T>& matrix, Index outputs) {
  const Index run = matrix.rows() / outputs;
  for (Index j = 0; j < run; ++j) {
    const auto places = Eigen::seqN(j, outputs, run);
    matrix(places, places).array() += matrix.diagonal()(places).mean() / static_cast<T>(outputs);
  }
}

}  // namespace

/// Raises the diagonal by a growing fraction while the factorization fails.
template <class T>
bool CholeskyFactors::factor(blas::MatrixOf<T>& matrix, double most_jitter) const {
  constexpr double kJitterGrowth = 30;
  const blas::MatrixOf<T> original = matrix;
  for (double jitter = kEntryError * std::numeric_limits<T>::epsilon(); jitter <= most_jitter;
       jitter *= kJitterGrowth) {
    matrix.diagonal() *= static_cast<T>(1 + jitter);
    if (is_shared() ? shared_cholesky(workspace_.communicator, matrix, [&] { workspace_.poll(); })
                    : blas::cholesky(matrix)) {
      return true;
    }
    matrix = original;
  }
  return false;
}

template <class T>
bool CholeskyFactors::build_in(double most_jitter) {
  const Communicator& communicator = workspace_.communicator;
  auto& factors = factors_.emplace<std::vector<blas::MatrixOf<T>>>(hessian_.blocks());
  for (Index k = 0; k < hessian_.blocks(); ++k) {
    const int owner = is_shared() ? -1 : static_cast<int>(k % communicator.size());
    factors[k] = hessian_.matrix<T>(k, owner);
    if (!is_shared() && owner != communicator.rank()) factors[k].resize(0, 0);
  }
  if (const Index outputs = workspace_.objective.outputs(); is_shared() && outputs > 1)
    pin_class_sums(factors[0], outputs);
  bool factored = true;
  for (Index k = 0; k < hessian_.blocks(); ++k) {
    if (k > 0 && k % communicator.size() == 0) workspace_.poll();
    factored = factored && factor(factors[k], most_jitter);
  }
  return !communicator.any(!factored);
}

// More jitter in float would cost more steps than double costs. In double any matrix is better
// than none.
bool CholeskyFactors::build() {
  constexpr double kMostFloatJitter = 1e-4;
  constexpr double kMostJitter = 10;
  if (!hessian_.is_precise() && build_in<float>(kMostFloatJitter)) return true;
  hessian_.make_precise();
  return build_in<double>(kMostJitter);
}

void CholeskyFactors::solve(Vector& v) const {
  centre_over_classes(workspace_.objective, v);
  Vector solution = Vector::Zero(v.size());
  const auto solve_with = [&]<class T>(const std::vector<blas::MatrixOf<T>>& factors) {
    for (Index k = 0; k < hessian_.blocks(); ++k) {
      if (factors[k].size() == 0) continue;
      const Vector pulled = hessian_.coordinates(k).pull(v);
      const double size = pulled.lpNorm<Eigen::Infinity>();  // Keeps it within float's range.
      if (size == 0) continue;
      blas::VectorOf<T> x = (pulled / size).template cast<T>();
      blas::solve_cholesky(factors[k], x);
      hessian_.coordinates(k).push(size * x.template cast<double>(), solution);
    }
  };
  std::visit(solve_with, factors_);
  if (!is_shared()) workspace_.communicator.sum_in_place(solution);
  centre_over_classes(workspace_.objective, solution);
  v.swap(solution);
}

}  // namespace shardfit::newton
