#include "methods/stochastic/steps/subspace.hpp"

#include <limits>

#include "kernels/blas.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit {
namespace {

/// Values of one direction that are worked on together, in cache.
constexpr Index kSubspaceBlock = 256;

/// Adds factor B' diag(weights) B to the lower triangle, for the first `length` rows of B.
void add_products(const Matrix& block, const Vector& weights, Index length, double factor,
                  Matrix& sums) {
  for (Index a = 0; a < sums.cols(); ++a) {
    const auto weighted = block.col(a).head(length).cwiseProduct(weights.head(length));
    for (Index b = a; b < sums.cols(); ++b) {
      sums(b, a) += factor * weighted.dot(block.col(b).head(length));
    }
  }
}

}  // namespace

Subspace::Subspace(const Objective& objective, const Point& point,
                   std::span<const Direction> directions)
    : objective_(objective),
      point_(point),
      directions_(directions),
      count_(std::ssize(directions)),
      here_(probe(Vector::Zero(count_))) {}

Subspace::Probe Subspace::probe(const Vector& position) const {
  Probe at{position, 0, Vector::Zero(count_), Matrix::Zero(count_, count_), Vector::Zero(count_)};
  add_loss(at);
  add_penalty(at);

  Matrix sums(count_, count_ + 3);
  sums << at.curvature, at.slope, at.off_corner, Vector::Constant(count_, at.value);
  objective_.communicator().sum_in_place(sums);
  at.curvature = sums.leftCols(count_).selfadjointView<Eigen::Lower>();
  at.slope = sums.col(count_);
  at.off_corner = sums.col(count_ + 1);
  at.value = sums(0, count_ + 2);
  return at;
}

// Memory traffic: the margins of the point and of each direction.
void Subspace::add_loss(Probe& at) const {
  const Index width = objective_.outputs();
  const Index block_rows = std::max<Index>(kSubspaceBlock / width, 8);
  Matrix changes(block_rows * width, count_);
  Matrix mean_changes(block_rows, count_);
  Vector margins(changes.rows());
  Vector derivatives(changes.rows());
  Vector curvatures(changes.rows());
  Vector values(block_rows);
  Vector shares(block_rows);
  long double total = 0;
  for (Index first = 0; first < objective_.own_rows(); first += block_rows) {
    const Index rows = std::min(block_rows, objective_.own_rows() - first);
    const Index length = rows * width;
    const double* targets = objective_.data().targets.data() + first;
    margins.head(length) = point_.margins.segment(first * width, length);
    for (Index a = 0; a < count_; ++a) {
      changes.col(a).head(length) = directions_[a].margins.segment(first * width, length);
      margins.head(length) += at.position[a] * changes.col(a).head(length);
    }
    objective_.loss().evaluate(margins.data(), targets, rows, values.data(), derivatives.data());
    if (width == 1)
      objective_.loss().curvature(margins.data(), derivatives.data(), targets, rows,
                                  curvatures.data());

    for (Index i = 0; i < rows; ++i) {
      shares[i] = objective_.share(first + i);
      if (width > 1) {
        // Softmax's second derivative is diag(p) - p p'.
        auto odds = curvatures.segment(i * width, width);
        for (Index k = 0; k < width; ++k) {
          odds[k] = losses::Softmax::probability(&derivatives[i * width], targets[i], k);
        }
        for (Index a = 0; a < count_; ++a) {
          mean_changes(i, a) = odds.dot(changes.col(a).segment(i * width, width));
        }
      }
      // A row of weight zero is no row, even where its loss overflows.
      const auto weigh = [&](double& value) { value = shares[i] > 0 ? shares[i] * value : 0; };
      weigh(values[i]);
      for (Index k = i * width; k < (i + 1) * width; ++k) {
        weigh(derivatives[k]);
        weigh(curvatures[k]);
      }
    }
    total += values.head(rows).sum();
    for (Index a = 0; a < count_; ++a) {
      at.slope[a] += changes.col(a).head(length).dot(derivatives.head(length));
    }
    add_products(changes, curvatures, length, 1, at.curvature);
    if (width > 1) add_products(mean_changes, shares, rows, -1, at.curvature);
  }
  at.value += static_cast<double>(total);
}

template <class Visit>
void Subspace::for_each_block(const Vector& position, Visit visit) const {
  Matrix changes(kSubspaceBlock, count_);
  Vector w;
  const auto visit_block = [&](Index first, Index length) {
    w = point_.w.segment(first, length);
    for (Index a = 0; a < count_; ++a) {
      changes.col(a).head(length) = directions_[a].w.segment(first, length);
      w += position[a] * changes.col(a).head(length);
    }
    visit(first % objective_.stride(), w, changes);
  };
  objective_.for_each_coefficient_run(
      objective_.communicator().share(objective_.size()), [&](Index first, Index count) {
        for (Index done = 0; done < count; done += kSubspaceBlock) {
          visit_block(first + done, std::min(kSubspaceBlock, count - done));
        }
      });
}

void Subspace::add_penalty(Probe& at) const {
  const Penalty& penalty = objective_.penalty();
  if (penalty.is_zero() && !penalty.is_bounded()) return;
  Vector factors = Vector::Ones(kSubspaceBlock);
  Vector slopes;
  Vector held;
  for_each_block(at.position, [&](Index first, const Vector& w, const Matrix& changes) {
    const Index length = w.size();
    if (!penalty.is_uniform()) factors = penalty.terms->factors.segment(first, length);
    at.value += penalty.value(w, first);
    slopes = penalty.l2 * factors.head(length).cwiseProduct(w);
    held.resize(penalty.is_smooth() ? 0 : length);
    for (Index j = 0; j < held.size(); ++j) {
      const ColumnPenalty column = penalty.of(first + j);
      // At zero, the side that counts is the one that the first direction leads to.
      slopes[j] += std::copysign(column.l1, w[j] != 0 ? w[j] : changes(j, 0));
      held[j] = column.holds(w[j]) ? 1 : 0;
    }
    for (Index a = 0; a < count_; ++a) {
      at.slope[a] += changes.col(a).head(length).dot(slopes);
      at.off_corner[a] += changes.col(a).head(held.size()).cwiseAbs().dot(held);
    }
    if (penalty.l2 > 0) add_products(changes, factors, length, penalty.l2, at.curvature);
  });
}

double Subspace::room_for(const Vector& step) const {
  if (!objective_.penalty().is_bounded()) return kUnbounded;
  double room = kUnbounded;
  for_each_block(here_.position, [&](Index first, const Vector& w, const Matrix& changes) {
    for (Index j = 0; j < w.size(); ++j) {
      const Interval bounds = objective_.penalty().of(first + j).bounds;
      const double change = changes.row(j).dot(step);
      if (change == 0) continue;
      room = std::min(room, ((change > 0 ? bounds.most : bounds.least) - w[j]) / change);
    }
  });
  return objective_.communicator().min(room);
}

bool Subspace::is_finite() const { return here_.slope.allFinite() && here_.curvature.allFinite(); }

double Subspace::reach() const {
  if (here_.curvature(0, 0) > 0) return -here_.slope[0] / here_.curvature(0, 0);
  return here_.slope[0] <= 0 ? 1 : 0;
}

/// A Newton iteration on the slope, kept inside a bracket. It trusts slopes where values differ
/// by no more than rounding.
double Subspace::search(const Vector& step) {
  constexpr int kMostProbes = 16;
  const Probe start = here_;
  const double first_slope = start.slope.dot(step);
  if (!(first_slope < 0)) return 0;
  const double room = room_for(step);
  const double noise = 8 * std::numeric_limits<double>::epsilon() * start.value;

  double taken = 0;
  double least_slope = -first_slope;
  double low = 0;
  double high = std::numeric_limits<double>::infinity();
  double length = 1;
  for (int probes = 0; probes < kMostProbes && low < room; ++probes) {
    length = std::min(length, room);
    const Probe there = probe(start.position + length * step);
    const double slope = there.slope.dot(step);
    const double gain = here_.value - there.value;
    if (std::isfinite(slope) &&
        (gain > noise || (gain >= -noise && std::abs(slope) < least_slope))) {
      here_ = there;
      taken = length;
      least_slope = std::abs(slope);
      if (least_slope <= -0.1 * first_slope) break;
    }
    (slope < 0 && there.value <= start.value + noise ? low : high) = length;
    if (high - low < 0.05 * low) break;

    const double newton = length - slope / step.dot(there.curvature.lazyProduct(step));
    if (std::isinf(high)) {
      length = newton > length ? std::clamp(newton, 1.1 * length, 10 * length) : 10 * length;
    } else if (low == 0) {
      length = newton > 0 && newton < 0.9 * high ? newton : high / 8;
    } else {
      const double margin = (high - low) / 10;
      length = newton > low + margin && newton < high - margin ? newton : (low + high) / 2;
    }
  }
  return taken;
}

double Subspace::search_first() { return search(Vector::Unit(count_, 0)); }

Vector Subspace::newton_step() const {
  // The directions may be nearly dependent and of any lengths, hence the scaling and the jitter.
  // Where the loss is linear there is no curvature, and the line search finds the length.
  Vector scales(count_);
  for (Index a = 0; a < count_; ++a) {
    const double slope = here_.slope[a];
    const double curvature = std::max(here_.curvature(a, a), 1e-3 * slope * (slope / here_.value));
    scales[a] = curvature > 1e-290 && here_.off_corner[a] == 0 ? 1 / std::sqrt(curvature) : 0;
  }
  Matrix factor = scales.asDiagonal() * here_.curvature * scales.asDiagonal();
  factor.diagonal().setConstant(1 + 1e-10);
  Vector step = -scales.cwiseProduct(here_.slope);
  if (blas::cholesky(factor)) blas::solve_cholesky(factor, step);
  step = step.cwiseProduct(scales);
  // Ranks on unlike CPUs could round differently, and must not part ways.
  objective_.communicator().broadcast(step);
  return step;
}

void Subspace::minimize() {
  constexpr int kMostSteps = 5;
  double gained = 0;
  for (int steps = 0; steps < kMostSteps; ++steps) {
    const Vector step = newton_step();
    const double promise = -here_.slope.dot(step);
    if (!(promise > 1e-3 * gained)) return;
    const double length = search(step);
    if (length == 0) return;
    gained += length * promise;
  }
}

Direction Subspace::move() const {
  Direction sum{Vector::Zero(point_.w.size()), Vector::Zero(point_.margins.size())};
  for (Index a = 0; a < count_; ++a) {
    if (here_.position[a] == 0) continue;
    sum.w += here_.position[a] * directions_[a].w;
    sum.margins += here_.position[a] * directions_[a].margins;
  }
  return sum;
}

}  // namespace shardfit
