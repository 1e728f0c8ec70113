#include "methods/newton/hessian/curvature.hpp"

#include <array>

#include "objective/row_pass.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit::newton {
namespace {

constexpr Index kCurvatureBlock = 256;

}  // namespace

void Curvature::take(const Point& point, Index age) {
  const Index width = objective_.outputs();
  const Index rows = objective_.rows().count;
  if (objective_.loss().traits().quadratic) {
    means_.setOnes(width);
    return;
  }
  derivatives_ = point.derivatives;
  on_straight_rows_ = 0;
  blurred_.resize(0);
  if (reach_ > 0) blur(point);

  // Per output: the mean curvature and the share of straight rows. Then the mean squared slope,
  // and the number of rows with no curvature.
  Vector sums = Vector::Zero(2 * width + 2);
  Vector values(kCurvatureBlock * width);
  Vector shares(kCurvatureBlock);
  for (Index first = 0; first < rows; first += kCurvatureBlock) {
    const Index count = std::min(kCurvatureBlock, rows - first);
    block(first, count, values.data());
    objective_.shares(first, count, shares.data());
    if (width > 1) {
      sums.head(width) +=
          values.head(count * width).reshaped(width, count).lazyProduct(shares.head(count));
      continue;
    }
    const auto slopes = derivatives_.segment(first, count);
    sums[0] += shares.head(count).dot(values.head(count));
    sums[2] += shares.head(count).dot(slopes.cwiseAbs2());
    if (values.head(count).minCoeff() > 0) continue;
    sums[3] += static_cast<double>(
        (values.head(count).array() == 0 && shares.head(count).array() > 0).count());
    for (Index i = 0; i < count; ++i) sums[1] += values[i] == 0 && slopes[i] != 0 ? shares[i] : 0;
  }
  objective_.communicator().sum_in_place(sums);

  has_kinks_ = has_kinks_ || sums[2 * width + 1] > 0;

  // The parabola with the loss's value and slope and a minimum of zero has the curvature
  // slope^2 / (2 loss). Its weight fades, so that the last steps are Newton's.
  if (point.loss > 0 && sums.segment(width, width).sum() > 0) {
    const double weight = std::max(std::pow(0.5, static_cast<double>(age)), 1e-6);
    on_straight_rows_ = weight * sums[2 * width] / (2 * point.loss);
  }
  means_ = (sums.head(width) + on_straight_rows_ * sums.segment(width, width)).cwiseMax(1e-100);
}

// A Hessian blind to the rows just beyond a kink gives steps that those rows cut short. They
// get differences of the slope over two spans instead, which vanish as the steps shrink.
void Curvature::blur(const Point& point) {
  const Index rows = objective_.rows().count;
  blurred_.setZero(rows);
  Vector margins(kCurvatureBlock);
  Vector slopes(kCurvatureBlock);
  for (Index first = 0; first < rows; first += kCurvatureBlock) {
    const Index count = std::min(kCurvatureBlock, rows - first);
    for (const auto& [span, part] : {std::pair{reach_, 0.5}, {8 * reach_, 0.05}}) {
      for (const double shift : {span, -span}) {
        margins.head(count) = point.margins.segment(first, count).array() + shift;
        objective_.loss().evaluate_sum(margins.data(), objective_.data().targets.data() + first,
                                       count, slopes.data());
        blurred_.segment(first, count) += part / shift * slopes.head(count);
      }
    }
  }
}

void Curvature::note_step(const Vector& margin_changes, double t) {
  double moved = 0;
  for (Index i = 0; i < objective_.rows().count; ++i) {
    moved += objective_.share(i) * std::abs(margin_changes[i]);
  }
  // Between the step that was taken and the one that the Hessian proposed.
  reach_ = objective_.communicator().sum(moved) / std::sqrt(std::min(t, 1.0));
}

double Curvature::drift_to(const Point& point) const {
  const Index width = objective_.outputs();
  const Index rows = objective_.rows().count;
  // Short runs spread over the shard are sample enough.
  constexpr Index kRun = 32;
  const Index spacing = std::max(kRun, rows / 128);
  Vector before(kRun * width);
  Vector now(kRun * width);
  std::array<double, 2> sums{};
  for (Index first = 0; first < rows; first += spacing) {
    const Index count = std::min(kRun, rows - first);
    block(first, count, before.data());
    objective_.loss().curvature(&point.derivatives[first * width],
                                &objective_.data().targets[first], count, now.data());
    for (Index at = 0; at < count * width; ++at) {
      const double share = objective_.share(first + at / width);
      sums[0] += share * std::abs(now[at] - before[at]);
      sums[1] += share * now[at];
    }
  }
  objective_.communicator().sum_in_place(sums);
  return sums[0] == 0 ? 0 : sums[0] / sums[1];
}

void Curvature::block(Index first, Index count, double* out) const {
  if (objective_.loss().traits().quadratic) {
    std::fill_n(out, count, 1.0);
    return;
  }
  const double* slopes = derivatives_.data() + first * objective_.outputs();
  objective_.loss().curvature(slopes, objective_.data().targets.data() + first, count, out);
  if (blurred_.size() > 0) {
    for (Index i = 0; i < count; ++i) {
      if (out[i] == 0) out[i] = std::max(blurred_[first + i], 0.0);
    }
  }
  if (on_straight_rows_ == 0) return;
  for (Index at = 0; at < count * objective_.outputs(); ++at) {
    if (out[at] == 0 && slopes[at] != 0) out[at] = on_straight_rows_;
  }
}

double Curvature::at(Index row, Index output) const {
  if (objective_.outputs() > 1) {
    const double p = std::abs(derivatives_[row * objective_.outputs() + output]);
    return p * std::max(1 - p, 0.0);
  }
  double value = 0;
  block(row, 1, &value);
  return value;
}

void Curvature::apply(Index first, Index count, double* changes) const {
  const Index width = objective_.outputs();
  if (width == 1) {
    Vector bends(count);
    block(first, count, bends.data());
    for (Index i = 0; i < count; ++i) changes[i] *= objective_.share(first + i) * bends[i];
    return;
  }
  for (Index i = first; i < first + count; ++i, changes += width) {
    double mean = 0;
    for (Index k = 0; k < width; ++k) mean += probability(i, k) * changes[k];
    for (Index k = 0; k < width; ++k) {
      changes[k] = objective_.share(i) * probability(i, k) * (changes[k] - mean);
    }
  }
}

Matrix Curvature::column_moments(const Rows& rows, Index output) const {
  Matrix moments = Matrix::Zero(2, rows.columns);
  RowPass sweep(rows, 1, nullptr, nullptr);
  Vector factors(sweep.block_rows());
  sweep.for_each_block([&](Index first, Index count) {
    objective_.shares(first, count, factors.data());
    for (Index i = 0; i < count; ++i) factors[i] *= at(first + i, output);
    sweep.accumulate_moments(first, count, factors.data(), moments.data());
  });
  objective_.communicator().sum_in_place(moments);
  if (rows.is_sparse()) return moments;
  return moments.reshaped(rows.columns, 2).transpose();
}

double Curvature::probability(Index row, Index output) const {
  return losses::Softmax::probability(&derivatives_[row * objective_.outputs()],
                                      objective_.target(row), output);
}

void Curvature::state(Archive& archive) {
  derivatives_.conservativeResizeLike(Vector::Zero(objective_.rows().count * objective_.outputs()));
  archive.vector("curvature_derivatives", derivatives_, Placement::spread);
  archive.vector("curvature_means", means_);
  archive.scalar("curvature_has_kinks", has_kinks_);
  archive.scalar("curvature_reach", reach_);
  bool blurred = objective_.communicator().any(blurred_.size() > 0);
  archive.scalar("curvature_is_blurred", blurred);
  if (blurred) {
    blurred_.conservativeResize(objective_.rows().count);
    archive.vector("curvature_blurred", blurred_, Placement::spread);
  }
  archive.scalar("curvature_on_straight_rows", on_straight_rows_);
}

}  // namespace shardfit::newton
