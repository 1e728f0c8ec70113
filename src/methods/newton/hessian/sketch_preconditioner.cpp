// Where l2 outweighs all but a few of the Hessian's eigenvalues, fewer rows than columns stand for
// it. With the sampled, weighted rows over sqrt(l2) as S, Woodbury's identity gives
//
//   M^-1 = (I - S' (I + S S')^-1 S) / l2
//
// With an intercept the rows are centred on their weighted mean, which separates it from the rest.
// Each rank keeps its share of the columns of S.
#include <cstring>

#include "kernels/kernels.hpp"
#include "methods/newton/hessian/preconditioner.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

/// l2 is raised by this, for the curvature along directions that the sample misses.
constexpr double kRidgeFactor = 1.5;
/// Each step leaves about this part of the distance to the optimum.
constexpr double kMostLeverage = 0.3;
/// A pilot has a quarter of the rows, and a leverage above this foretells failure.
constexpr double kMostPilotLeverage = 0.55;
/// One row in this many is factored last, and tells how well the others cover a new row.
constexpr Index kHeldOutSpacing = 8;
/// Beyond this size of S S', the subtraction above cancels too many digits of a double or float.
constexpr double kMostTrace = 1e10;
constexpr double kMostFloatTrace = 2e5;

class SketchPreconditioner final : public Preconditioner {
 public:
  /// `part` multiplies the sample's weights.
  SketchPreconditioner(const Objective& objective, const Curvature& curvature,
                       const RowSample& sample, double part)
      : objective_(objective),
        communicator_(objective.communicator()),
        share_(communicator_.share(objective.size())),
        bend_(curvature.mean(0)),
        ridge_(kRidgeFactor * objective.penalty().l2) {
    Vector own_weights(std::ssize(sample.rows));
    for (Index t = 0; t < own_weights.size(); ++t) {
      own_weights[t] = part * sample.weights[t] * curvature.at(sample.rows[t], 0);
    }
    const std::vector<double> all_weights = communicator_.all_gather(own_weights);
    Vector weights(std::ssize(all_weights));
    rows_.resize(weights.size(), share_.size());
    for (Index t = 0; t < weights.size(); ++t) weights[place_of(t)] = all_weights[t];
    collect_rows(sample);

    centres_.setZero(share_.size());
    if (objective.has_intercept() && weights.sum() > 0) {
      centres_ = rows_.transpose() * (weights / weights.sum());
    }
    const Vector roots = (weights / ridge_).cwiseSqrt();
    for (Index j = 0; j < rows_.cols(); ++j) {
      rows_.col(j) = (rows_.col(j).array() - centres_[j]) * roots.array();
    }
  }

  /// Returns the held-out rows' mean leverage, which is about the Hessian's effective rank over
  /// the number of rows; or 1 if the factorization fails.
  double factor() {
    const Index held_out = rows_.rows() / kHeldOutSpacing;
    if (held_out == 0) return 1;
    const double trace = communicator_.max(communicator_.sum(rows_.squaredNorm()));
    if (!(trace < kMostTrace)) return 1;
    factor_ = trace < kMostFloatTrace ? gram<float>() : gram<double>();
    factor_.diagonal().array() += 1;
    if (!shared_cholesky(communicator_, factor_)) return 1;
    return 1 - factor_.diagonal().tail(held_out).cwiseAbs2().cwiseInverse().mean();
  }

  void solve(Vector& v) const override {
    const Index intercept = objective_.columns();
    const bool owns_intercept = share_.first <= intercept && intercept < share_.last;
    const double excess = communicator_.sum(owns_intercept ? v[intercept] : 0.0);
    auto own = v.segment(share_.first, share_.size());
    own -= excess * centres_;

    const Rows columns = Rows::dense(rows_.data(), rows_.cols(), rows_.rows());
    Vector along = Vector::Zero(rows_.rows());
    kernels::accumulate(columns, own.data(), {along.data(), 1, along.size()}, nullptr);
    communicator_.sum_in_place(along);
    blas::solve_cholesky(factor_, along);
    Vector covered(own.size());
    kernels::multiply(columns, {along.data(), 1, along.size()}, covered.data(), nullptr);
    own = (own - covered) / ridge_;

    const double shift = communicator_.sum(centres_.dot(own));
    if (owns_intercept) v[intercept] = excess / bend_ - shift;
  }

 private:
  /// S S'
  template <class T>
  [[nodiscard]] Matrix gram() const {
    const blas::MatrixOf<T>& rows = rows_.cast<T>();
    blas::MatrixOf<T> sums = blas::MatrixOf<T>::Zero(rows.rows(), rows.rows());
    blas::add_gram(rows.data(), rows.cols(), T{1}, sums);
    sum_lower_triangles(communicator_, sums, -1);
    return sums.template cast<double>();
  }

  /// Where a sampled row goes in S: the held-out ones last.
  [[nodiscard]] Index place_of(Index t) const {
    const Index earlier_held_out = t / kHeldOutSpacing;
    const bool held_out = t % kHeldOutSpacing == kHeldOutSpacing - 1;
    return held_out ? rows_.rows() - 1 - earlier_held_out : t - earlier_held_out;
  }

  /// Sends each rank its columns of this rank's sampled rows. The intercept's column is zero.
  void collect_rows(const RowSample& sample) {
    std::vector<std::vector<std::byte>> outgoing(communicator_.size());
    for (int rank = 0; rank < communicator_.size(); ++rank) {
      const Range columns = even_share(objective_.size(), rank, communicator_.size());
      const Index last = std::min(columns.last, objective_.columns());
      Vector piece = Vector::Zero(columns.size());
      const auto bytes = std::as_bytes(as_span(piece));
      outgoing[rank].reserve(sample.rows.size() * bytes.size());
      for (const Index row : sample.rows) {
        piece.setZero();
        for_each_entry(row_of(objective_.rows(), row), std::min(columns.first, last), last,
                       [&](Index j, double x) { piece[j - columns.first] = x; });
        outgoing[rank].insert(outgoing[rank].end(), bytes.begin(), bytes.end());
      }
    }
    Vector piece(share_.size());
    const std::size_t piece_bytes = piece.size() * sizeof(double);
    Index t = 0;
    for (const auto& pieces : communicator_.exchange(outgoing)) {
      for (std::size_t at = 0; at < pieces.size(); at += piece_bytes) {
        std::memcpy(piece.data(), pieces.data() + at, piece_bytes);
        rows_.row(place_of(t++)) = piece;
      }
    }
  }

  const Objective& objective_;
  const Communicator& communicator_;
  Range share_;
  double bend_;  ///< The intercept's curvature.
  double ridge_;
  Matrix rows_;
  Vector centres_;
  Matrix factor_;
};

}  // namespace

std::unique_ptr<Preconditioner> make_sketch(const Objective& objective, const Curvature& curvature,
                                            const RowSampler& sampler, const Importance& importance,
                                            const Plan& plan, bool with_pilot) {
  if (objective.penalty().l2 == 0) return nullptr;
  if (with_pilot) {
    const RowSample few = sampler.draw(importance, plan.sample_rows / 4, plan.draw_number);
    if (SketchPreconditioner(objective, curvature, few, 0.25).factor() > kMostPilotLeverage) {
      return nullptr;
    }
  }
  auto sketch = std::make_unique<SketchPreconditioner>(
      objective, curvature, sampler.draw(importance, plan.sample_rows, plan.draw_number), 1);
  if (sketch->factor() > kMostLeverage) return nullptr;
  return sketch;
}

}  // namespace shardfit::newton
