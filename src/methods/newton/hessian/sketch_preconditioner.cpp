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

class SketchPreconditioner final : public Preconditioner {
 public:
  /// `part` multiplies the sample's weights.
  SketchPreconditioner(const Objective& objective, const Curvature& curvature,
                       const RowSample& sample, double part)
      : objective_(objective),
        communicator_(objective.communicator()),
        share_(communicator_.share(objective.size())),
        bend_(curvature.mean(0)),
        ridge_(sketch::kRidgeFactor * objective.penalty().l2) {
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
    const Index held_out = rows_.rows() / sketch::kHeldOutSpacing;
    if (held_out == 0) return 1;
    const double trace = communicator_.max(communicator_.sum(rows_.squaredNorm()));
    if (!(trace < sketch::kMostTrace)) return 1;
    factor_ = trace < sketch::kMostFloatTrace ? gram<float>() : gram<double>();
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
    const Index earlier_held_out = t / sketch::kHeldOutSpacing;
    const bool held_out = t % sketch::kHeldOutSpacing == sketch::kHeldOutSpacing - 1;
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

std::unique_ptr<Preconditioner> make_sketch(const Workspace& workspace, std::uint64_t draw_number,
                                            bool by_norms, bool with_pilot) {
  const Importance importance = workspace.sampler.importance(workspace.curvature, 0, by_norms);
  const auto sketch_of = [&](Index divisor) {
    const Index rows = workspace.costs.sketch_rows() / divisor;
    return std::make_unique<SketchPreconditioner>(
        workspace.objective, workspace.curvature,
        workspace.sampler.draw(importance, rows, draw_number), 1 / static_cast<double>(divisor));
  };
  if (with_pilot && sketch_of(4)->factor() > sketch::kMostPilotLeverage) return nullptr;
  auto whole = sketch_of(1);
  if (whole->factor() > sketch::kMostLeverage) return nullptr;
  return whole;
}

}  // namespace shardfit::newton
