#include <limits>

#include "methods/newton/hessian/cost_model.hpp"
#include "methods/newton/hessian/preconditioner.hpp"
#include "methods/newton/hessian/sampled_hessian.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

/// One block for the whole problem is factored by all ranks together; several are dealt out.
template <class T>
class FactorPreconditioner final : public Preconditioner {
 public:
  explicit FactorPreconditioner(const Objective& objective)
      : objective_(objective), communicator_(objective.communicator()) {}

  /// False if a factorization needs a relative jitter above `most_jitter`.
  bool build(const Curvature& curvature, const FactorRows& rows, const Plan& plan,
             double most_jitter) {
    const Index outputs = objective_.outputs();
    shared_ = plan.coupled || outputs == 1;
    blas::MatrixOf<T> hessian;
    for (Index k = 0; k < (shared_ ? 1 : outputs); ++k) {
      Coordinates coordinates(
          objective_, curvature,
          all_parameters(objective_, shared_ ? Range{0, outputs} : Range{k, k + 1}));
      sample_hessian(objective_, curvature, coordinates, rows.of_block(k), hessian);
      const int owner = shared_ ? -1 : static_cast<int>(k % communicator_.size());
      sum_lower_triangles(communicator_, hessian, owner);
      if (!shared_ && owner != communicator_.rank()) continue;
      complete_hessian(objective_, coordinates, rows.blind, hessian);
      if (plan.coupled) pin_class_sums(coordinates, hessian);
      blocks_.push_back({std::move(coordinates), std::move(hessian)});
    }
    bool factored = true;
    for (Block& block : blocks_) factored = factored && factor(block.factor, most_jitter);
    return !communicator_.any(!factored);
  }

  void solve(Vector& v) const override {
    communicator_.gather_shares(as_span(v));
    centre_over_classes(objective_, v);
    Vector solution = Vector::Zero(v.size());
    for (const Block& block : blocks_) {
      const Vector pulled = block.coordinates.pull(v);
      const double size = pulled.lpNorm<Eigen::Infinity>();  // Keeps it within float's range.
      if (size == 0) continue;
      blas::VectorOf<T> x = (pulled / size).template cast<T>();
      blas::solve_cholesky(block.factor, x);
      block.coordinates.push(size * x.template cast<double>(), solution);
    }
    if (!shared_) communicator_.sum_in_place(solution);
    centre_over_classes(objective_, solution);
    v.swap(solution);
  }

 private:
  struct Block {
    Coordinates coordinates;
    blas::MatrixOf<T> factor;
  };

  /// Gives a curvature to moving all classes alike, which makes the matrix regular.
  void pin_class_sums(const Coordinates& coordinates, blas::MatrixOf<T>& hessian) const {
    const Index outputs = objective_.outputs();
    const Index run = coordinates.size() / outputs;
    for (Index j = 0; j < run; ++j) {
      const auto places = Eigen::seqN(j, outputs, run);
      const Vector unit = coordinates.scales(places).stableNormalized();
      for (Index a = 0; a < outputs; ++a) {
        for (Index b = a; b < outputs; ++b) {
          hessian(j + b * run, j + a * run) += static_cast<T>(unit[a] * unit[b]);
        }
      }
    }
  }

  /// Tries again with more jitter on the diagonal while the factorization fails.
  bool factor(blas::MatrixOf<T>& matrix, double most_jitter) const {
    const blas::MatrixOf<T> original = matrix;
    for (double jitter = 16 * std::numeric_limits<T>::epsilon(); jitter <= most_jitter;
         jitter *= 30) {
      matrix.diagonal() *= static_cast<T>(1 + jitter);
      if (shared_ ? shared_cholesky(communicator_, matrix) : blas::cholesky(matrix)) return true;
      matrix = original;
    }
    return false;
  }

  const Objective& objective_;
  const Communicator& communicator_;
  bool shared_ = false;
  std::vector<Block> blocks_;
};

}  // namespace

std::unique_ptr<Preconditioner> make_factor(const Objective& objective, const Curvature& curvature,
                                            const FactorRows& rows, Plan& plan) {
  if (!plan.precise) {
    auto single = std::make_unique<FactorPreconditioner<float>>(objective);
    if (single->build(curvature, rows, plan, 1e-4)) return single;
  }
  plan.precise = true;
  auto precise = std::make_unique<FactorPreconditioner<double>>(objective);
  if (precise->build(curvature, rows, plan, 10)) return precise;
  return nullptr;
}

}  // namespace shardfit::newton
