#include "objective/outliers.hpp"

#include <array>

namespace shardfit {
namespace {

/// An outlier is this many typical deviations from the targets' median.
constexpr double kOutlyingDeviations = 100;
/// Outliers matter once their deviations sum to the first multiple of the other rows'. They are
/// then drawn in by one factor, to the second multiple, which keeps the two problems' gaps in
/// proportion.
constexpr double kDominance = 10;
constexpr double kDominanceLeft = 2;
/// The rows that the median is taken from.
constexpr Index kLocatingRows = 2000;

double median_of(std::vector<double>& values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

}  // namespace

Outliers::Outliers(const Objective& given) : given_(given) {
  const LossTraits& loss = given.loss().traits();
  if (loss.task != Task::regression || !loss.kinked) return;
  const DualRange slopes = given.loss().dual_range(0, 0);
  corner_ = std::max(slopes.most, -slopes.least) / loss.smoothness;
  const double typical = locate_targets();
  if (typical == 0) return;

  const double reach = kOutlyingDeviations * std::max(typical, corner_);
  std::array<double, 2> sums{};  // Of the deviations within reach, and of the others.
  for (Index i = 0; i < given.own_rows(); ++i) {
    const double size = std::abs(deviation(i, given.target(i)));
    sums[size > reach ? 1 : 0] += given.share(i) * size;
  }
  given.communicator().sum_in_place(sums);
  if (!(sums[1] > kDominance * sums[0])) return;

  reach_ = reach;
  const double factor = kDominanceLeft * sums[0] / sums[1];
  targets_ = as_vector(given.data().targets);
  for (Index i = 0; i < targets_.size(); ++i) {
    const double away = deviation(i, targets_[i]);
    if (std::abs(away) <= reach || given.share(i) == 0) continue;
    targets_[i] =
        given.offset(i) + centre_ + std::copysign(std::max(reach, factor * std::abs(away)), away);
  }
}

double Outliers::locate_targets() {
  const Index spacing = 1 + given_.total_rows() / kLocatingRows;
  std::vector<double> own;
  for (Index i = (spacing - given_.first_row() % spacing) % spacing; i < given_.own_rows();
       i += spacing) {
    if (given_.share(i) > 0) own.push_back(given_.target(i) - given_.offset(i));
  }
  std::vector<double> sample = given_.communicator().all_gather(own);
  centre_ = median_of(sample);
  for (double& value : sample) value = std::abs(value - centre_);
  std::erase(sample, 0.0);
  return median_of(sample);
}

Objective Outliers::drawn_in() const {
  return any() ? given_.with_targets({targets_.data(), given_.data().targets.size()}) : given_;
}

bool Outliers::is_near(Index row, double margin) const {
  return !(deviation(row, margin) / deviation(row, targets_[row]) < 0.5);
}

double Outliers::constant_of(Index row) const {
  const double y = given_.target(row);
  const DualRange slopes = given_.loss().dual_range(y, 0);
  return (y > targets_[row] ? slopes.least : slopes.most) * (targets_[row] - y);
}

double Outliers::constant() const {
  if (!any()) return 0;
  double sum = 0;
  for (Index i = 0; i < targets_.size(); ++i) sum += given_.share(i) * constant_of(i);
  return given_.communicator().sum(sum);
}

// On a straight stretch, a row's part of the gap is the distance of its dual value from the slope
// times about the residual, so it grows with the residual.
Outliers::Difference Outliers::difference(const Vector& margins) const {
  if (!any()) return {};
  const Loss& loss = given_.loss();
  double shortfall = 0;
  double factor = 1;
  for (Index i = 0; i < targets_.size(); ++i) {
    if (!is_drawn_in(i)) continue;
    const double z = margins[i];
    const double y = given_.target(i);
    if (!is_near(i, z)) {
      factor =
          std::max(factor, (std::abs(y - z) + corner_) / (std::abs(targets_[i] - z) - corner_));
      continue;
    }
    std::array<double, 2> values{};
    std::array<double, 2> derivatives{};
    loss.evaluate(std::array{z, z}.data(), std::array{y, targets_[i]}.data(), 2, values.data(),
                  derivatives.data());
    shortfall += given_.share(i) * (values[0] - values[1] - constant_of(i));
    factor = kUnbounded;
  }
  return {constant(), given_.communicator().sum(shortfall), given_.communicator().max(factor)};
}

bool Outliers::release(const Vector& margins) {
  // The model may only be passing by, so targets move out to this multiple of its reach and no
  // further. Less would take more fresh starts.
  constexpr double kFollowing = 30;
  if (!any()) return false;
  double farthest = 0;
  for (Index i = 0; i < targets_.size(); ++i) {
    if (is_drawn_in(i) && is_near(i, margins[i]))
      farthest = std::max(farthest, std::abs(deviation(i, margins[i])));
  }
  farthest = given_.communicator().max(farthest);
  for (Index i = 0; farthest > 0 && i < targets_.size(); ++i) {
    const double away = deviation(i, given_.target(i));
    if (std::abs(away) <= kFollowing * farthest) {
      targets_[i] = given_.target(i);
    } else if (is_drawn_in(i) && std::abs(deviation(i, targets_[i])) < kFollowing * farthest) {
      targets_[i] = given_.offset(i) + centre_ + std::copysign(kFollowing * farthest, away);
    }
  }
  return farthest > 0;
}

void Outliers::state(Archive& archive) {
  if (!any()) return;
  Vector targets = targets_;
  archive.vector("drawn_in_targets", targets, Placement::spread);
  targets_.head(targets.size()) = targets;  // An objective refers to this memory.
}

}  // namespace shardfit
