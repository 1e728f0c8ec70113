#include <limits>

#include "methods/newton/hessian/preconditioner.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

/// One block for the whole problem is factored by all ranks together; several are dealt out.
template <class T>
class FactorPreconditioner final : public Preconditioner {
 public:
  FactorPreconditioner(const Workspace& workspace, const Hessian& hessian)
      : workspace_(workspace), hessian_(hessian), factors_(hessian.blocks()) {}

  /// False if a factorization needs a relative jitter above `most_jitter`.
  bool build(Hessian& hessian, double most_jitter) {
    const Communicator& communicator = workspace_.communicator;
    for (Index k = 0; k < hessian.blocks(); ++k) {
      const int owner = is_shared() ? -1 : static_cast<int>(k % communicator.size());
      factors_[k] = hessian.matrix<T>(k, owner);
      if (!is_shared() && owner != communicator.rank()) factors_[k].resize(0, 0);
    }
    if (is_shared() && workspace_.objective.outputs() > 1) pin_class_sums(factors_[0]);
    bool factored = true;
    for (Index k = 0; k < hessian.blocks(); ++k) {
      if (k > 0 && k % communicator.size() == 0) workspace_.poll();
      factored = factored && factor(factors_[k], most_jitter);
    }
    return !communicator.any(!factored);
  }

  void solve(Vector& v) const override {
    workspace_.communicator.gather_shares(as_span(v));
    centre_over_classes(workspace_.objective, v);
    Vector solution = Vector::Zero(v.size());
    for (Index k = 0; k < hessian_.blocks(); ++k) {
      if (factors_[k].size() == 0) continue;
      const Vector pulled = hessian_.coordinates(k).pull(v);
      const double size = pulled.lpNorm<Eigen::Infinity>();  // Keeps it within float's range.
      if (size == 0) continue;
      blas::VectorOf<T> x = (pulled / size).template cast<T>();
      blas::solve_cholesky(factors_[k], x);
      hessian_.coordinates(k).push(size * x.template cast<double>(), solution);
    }
    if (!is_shared()) workspace_.communicator.sum_in_place(solution);
    centre_over_classes(workspace_.objective, solution);
    v.swap(solution);
  }

 private:
  [[nodiscard]] bool is_shared() const { return factors_.size() == 1; }

  /// Gives a curvature to moving all classes alike, which makes the matrix regular.
  void pin_class_sums(blas::MatrixOf<T>& matrix) const {
    const Index outputs = workspace_.objective.outputs();
    const Index run = matrix.rows() / outputs;
    for (Index j = 0; j < run; ++j) {
      const auto places = Eigen::seqN(j, outputs, run);
      matrix(places, places).array() += matrix.diagonal()(places).mean() / static_cast<T>(outputs);
    }
  }

  /// Tries again with more jitter on the diagonal while the factorization fails.
  bool factor(blas::MatrixOf<T>& matrix, double most_jitter) const {
    const blas::MatrixOf<T> original = matrix;
    for (double jitter = guard::kEntryDigits * std::numeric_limits<T>::epsilon();
         jitter <= most_jitter; jitter *= refresh::kJitterGrowth) {
      matrix.diagonal() *= static_cast<T>(1 + jitter);
      if (is_shared() ? shared_cholesky(workspace_.communicator, matrix, [&] { workspace_.poll(); })
                      : blas::cholesky(matrix)) {
        return true;
      }
      matrix = original;
    }
    return false;
  }

  const Workspace& workspace_;
  const Hessian& hessian_;
  std::vector<blas::MatrixOf<T>> factors_;  ///< Empty for another rank's block.
};

}  // namespace

std::unique_ptr<Preconditioner> make_factor(const Workspace& workspace, Hessian& hessian) {
  if (!hessian.is_precise()) {
    auto single = std::make_unique<FactorPreconditioner<float>>(workspace, hessian);
    if (single->build(hessian, refresh::kMostFloatJitter)) return single;
  }
  hessian.make_precise();
  auto precise = std::make_unique<FactorPreconditioner<double>>(workspace, hessian);
  if (precise->build(hessian, guard::kMostJitter)) return precise;
  return nullptr;
}

}  // namespace shardfit::newton
