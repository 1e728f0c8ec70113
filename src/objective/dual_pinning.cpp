// With E the pinned columns and H the rows' room in the conjugate's domain, the dual values move by
// -H X_E t, where X_E' H X_E t is the error of their product. Conjugate gradients find t, around a
// Cholesky factor for each output, which with one output leaves them only its rounding to mend.
#include "objective/dual_pinning.hpp"

#include <utility>

#include "objective/dual_balance.hpp"
#include "objective/gram.hpp"

namespace shardfit {
namespace {

/// More pinned columns than this are preconditioned by their diagonal alone.
constexpr Index kMostFactoredPins = 3000;
/// Rounds mend what the domain cut off, and pin columns that the last round pushed out of range.
constexpr int kMostPinningRounds = 4;
constexpr int kMostExactSteps = 4;
constexpr int kMostInexactSteps = 300;
/// On a unit diagonal. One-hot columns beside an intercept make the matrix singular.
constexpr double kPinningJitter = 1e-12;

/// Of squared errors: one column's rounding may pile up in another.
constexpr double kSharedRounding = 100;

/// One output's pinned columns, the intercept last.
struct PinnedBlock {
  std::vector<Index> columns{};
  Vector centres{};
  Vector scales{};
  Matrix factor{};  ///< Empty for the identity.
};

class Pinning {
 public:
  Pinning(const Objective& objective, const Point& point, DualShift& shift)
      : objective_(objective),
        point_(point),
        shift_(shift),
        width_(objective.outputs()),
        targets_(Vector::Constant(objective.size(), kUnbounded)),
        errors_(Vector::Zero(objective.size())) {
    const Vector duals = point.derivatives + shift.changes;
    if (shift.product.size() == 0) objective.transposed_product(duals, shift.product);
    const Vector squares =
        duals.reshaped(width_, objective.rows().count).colwise().squaredNorm().transpose();
    rounding_ = kSumError * std::sqrt(objective.mean_of(squares));
    if (objective.has_intercept()) {
      targets_(Eigen::seqN(objective.columns(), width_, objective.stride())).setZero();
    }
  }

  /// True if all that it pins are exact in the end.
  bool run(double slack, int rounds) {
    bool exact = false;
    for (int round = 0; round <= rounds && !exact; ++round) {
      if (round > 0) move();
      choose(slack);
      if (round == rounds) share_rounding();
      exact = measure_errors();
    }
    for (Index at = 0; at < errors_.size(); ++at) {
      if (std::isfinite(targets_[at]) && is_rounding(at)) shift_.product[at] = targets_[at];
    }
    return exact;
  }

 private:
  void choose(double slack) {
    objective_.for_each_coefficient_run({0, objective_.size()}, [&](Index first, Index count) {
      for (Index at = first; at < first + count; ++at) {
        const ColumnPenalty own = objective_.penalty().of(at - first);
        const double u = -shift_.product[at];
        const double wanted = own.slopes(point_.w[at]).nearest(u);
        const bool free = own.l2 == 0 && own.l1 == 0;
        const bool dear =
            slack < kUnbounded && (own.l2 == 0 || own.mismatch(point_.w[at], u) > slack);
        const bool pins = own.holds(point_.w[at]) ? free && wanted != u : free || dear;
        if (pins && std::isinf(targets_[at])) targets_[at] = -wanted;
      }
    });
  }

  /// Whether an error is within that of its sum.
  [[nodiscard]] bool is_rounding(Index at) const {
    const ColumnStatistics& statistics = objective_.statistics();
    const Index j = at % objective_.stride();
    const double square = j < objective_.columns()
                              ? statistics.mean_square(j) + farthest_ * statistics.variances[j]
                              : 1 + farthest_;
    return std::abs(errors_[at]) <= rounding_ * std::sqrt(square);
  }

  /// True if all are rounding.
  bool measure_errors() {
    bool exact = true;
    for (Index at = 0; at < errors_.size(); ++at) {
      if (std::isinf(targets_[at])) continue;
      errors_[at] = shift_.product[at] - targets_[at];
      exact = exact && is_rounding(at);
    }
    return !objective_.communicator().any(!exact);
  }

  /// A column that is far from zero passes its rounding on to those that are collinear with it.
  void share_rounding() {
    const ColumnStatistics& statistics = objective_.statistics();
    for (Index j = 0; j < objective_.columns(); ++j) {
      if (std::isinf(targets_[j]) || statistics.variances[j] == 0) continue;
      farthest_ = std::max(farthest_,
                           kSharedRounding * statistics.mean_square(j) / statistics.variances[j]);
    }
  }

  void move() {
    measure_room();
    bool exact = width_ == 1;
    blocks_.assign(width_, {});
    for (Index k = 0; k < width_; ++k) exact = prepare(k, blocks_[k]) && exact;

    const DualShift before = shift_;
    Vector search = precondition(errors_);
    double size = objective_.communicator().max(search.dot(errors_));
    Vector moves;
    Vector product;
    for (int steps = 0; steps < (exact ? kMostExactSteps : kMostInexactSteps) && size > 0;
         ++steps) {
      objective_.multiply(search, moves);
      weigh_by_room(moves);
      objective_.transposed_product(moves, product);
      // An exact factor needs no search, which would chase errors that the rows cannot mend.
      const double length = exact ? 1 : size / objective_.communicator().max(search.dot(product));
      if (!(length > 0 && length < kUnbounded)) break;
      shift_.changes -= length * moves;
      shift_.product -= length * product;
      if (measure_errors()) size = 0;
      if (size == 0) continue;
      const Vector next = precondition(errors_);
      const double last = std::exchange(size, objective_.communicator().max(next.dot(errors_)));
      search = next + (exact ? 0 : size / last) * search;
    }
    keep_within_domain(before);
  }

  void measure_room() {
    room_ = point_.derivatives + shift_.changes;
    for (Index i = 0; i < objective_.rows().count; ++i) {
      const double target = objective_.target(i);
      if (width_ > 1) room_[i * width_ + static_cast<Index>(target)] += 1;
      if (width_ == 1) room_[i] = std::max(objective_.loss().room(room_[i], target), 0.0);
    }
  }

  /// For softmax the room is diag(p) - p p', for the dual values' own probabilities.
  void weigh_by_room(Vector& moves) const {
    for (Index i = 0; width_ > 1 && i < objective_.rows().count; ++i) {
      auto own = moves.segment(i * width_, width_);
      own.array() -= double{own[static_cast<Index>(objective_.target(i))]};
      own.array() -= room_.segment(i * width_, width_).dot(own);
    }
    moves.array() *= room_.array();
  }

  /// True if the block has a factor.
  bool prepare(Index output, PinnedBlock& block) const {
    const ColumnStatistics& statistics = objective_.statistics();
    for (Index j = 0; j < objective_.stride(); ++j) {
      if (std::isfinite(targets_[output * objective_.stride() + j])) block.columns.push_back(j);
    }
    const Index size = std::ssize(block.columns);
    block.centres.setZero(size);
    block.scales.setOnes(size);
    for (Index v = 0; v < size && block.columns[v] < objective_.columns(); ++v) {
      const double spread = objective_.spread(statistics, block.columns[v]);
      if (objective_.has_intercept()) block.centres[v] = statistics.means[block.columns[v]];
      block.scales[v] = spread > 0 ? 1 / std::sqrt(spread) : 0;
    }
    if (size == 0 || size * size * width_ > kMostFactoredPins * kMostFactoredPins) return size == 0;

    RowSample terms;
    for (Index i = 0; i < objective_.rows().count; ++i) {
      const double room = room_[i * width_ + output];
      const double weight = objective_.share(i) * room * (width_ > 1 ? 1 - room : 1);
      if (!(weight > 0)) continue;
      terms.rows.push_back(i);
      terms.weights.push_back(weight);
    }
    Matrix gram = Matrix::Zero(size, size);
    GramBuilder(objective_.rows(), block.columns, block.centres, block.scales).add(terms, gram);
    objective_.communicator().sum_in_place(gram);
    const Vector units = (gram.diagonal().array() > 0).select(gram.diagonal().array().rsqrt(), 0);
    block.factor = units.asDiagonal() * gram * units.asDiagonal();
    block.factor.diagonal().setConstant(1 + kPinningJitter * static_cast<double>(size));
    block.scales.array() *= units.array();
    if (objective_.communicator().any(!blas::cholesky(block.factor))) block.factor.resize(0, 0);
    return block.factor.size() > 0;
  }

  [[nodiscard]] Vector precondition(const Vector& errors) const {
    Vector step = Vector::Zero(errors.size());
    for (Index k = 0; k < width_; ++k) {
      const PinnedBlock& block = blocks_[k];
      const auto given = errors.segment(k * objective_.stride(), objective_.stride());
      auto found = step.segment(k * objective_.stride(), objective_.stride());
      Vector x = given(block.columns) - given[objective_.columns()] * block.centres;
      x.array() *= block.scales.array();
      if (block.factor.size() > 0) blas::solve_cholesky(block.factor, x);
      x.array() *= block.scales.array();
      found(block.columns) = x;
      found[objective_.columns()] -= block.centres.dot(x);
    }
    return step;
  }

  void keep_within_domain(const DualShift& before) {
    Vector moves = shift_.changes - before.changes;
    const Vector duals = point_.derivatives + before.changes;
    bool cut = false;
    for (Index i = 0; i < objective_.rows().count; ++i) {
      cut = shorten_to_domain(objective_.loss(), objective_.target(i), &duals[i * width_],
                              &moves[i * width_]) ||
            cut;
    }
    if (!objective_.communicator().any(cut)) return;
    shift_.changes = before.changes + moves;
    objective_.transposed_product(moves, shift_.product);
    shift_.product += before.product;
  }

  const Objective& objective_;
  const Point& point_;
  DualShift& shift_;
  Index width_;
  Vector targets_;  ///< Of the product; infinite where it is not pinned.
  Vector errors_;
  double rounding_ = 0;  ///< Of the product with a column of mean square 1.
  double farthest_ = 0;  ///< The greatest mean square over variance that errors may stem from.
  Vector room_;
  std::vector<PinnedBlock> blocks_;
};

}  // namespace

bool has_free_columns(const Objective& objective) {
  const Penalty& penalty = objective.penalty();
  return penalty.is_zero() ||
         (!penalty.is_uniform() && (penalty.terms->factors.array() == 0).any());
}

bool pin_duals(const Objective& objective, const Point& point, DualShift& shift, double slack) {
  // The rows may be too few to pin all columns, and only the free ones must be.
  if (slack < kUnbounded) Pinning(objective, point, shift).run(slack, kMostPinningRounds / 2);
  return Pinning(objective, point, shift).run(kUnbounded, kMostPinningRounds);
}

}  // namespace shardfit
