#include "cli/step_search.hpp"

#include <cmath>

namespace shardfit::cli {
namespace {

// The grid is ..., 3, 1, 0.3, 0.1, ... Its point 0 is 1, and its point 1 is 3.

constexpr int kFirstPoint = 1;
constexpr int kHighestPoint = 10;
/// It goes down so far while no step works: that of a cyclic method is near 1 / (n L).
constexpr int kLowestPoint = -18;
/// It stops going down after so many points in a row that are no better.
constexpr int kMostMisses = 2;
/// Each round halves the spacing of the logarithms, and three leave steps 15% apart.
constexpr int kRefinements = 3;

double grid_step(int point) {
  return (point % 2 == 0 ? 1 : 3) * std::pow(10.0, std::floor(point / 2.0));
}

double to_two_digits(double value) {
  const double unit = std::pow(10.0, std::floor(std::log10(value)) - 1);
  return std::round(value / unit) * unit;
}

}  // namespace

void search_steps(const std::function<Merit(double step)>& run) {
  double best_step = grid_step(kFirstPoint);
  Merit best = run(best_step);
  const auto improves = [&](double step) {
    const Merit merit = run(step);
    if (std::get<0>(merit) == kHopeless || !(merit < best)) return false;
    best = merit;
    best_step = step;
    return true;
  };
  const auto found_none = [&] { return std::get<0>(best) == kHopeless; };

  for (int point = kFirstPoint - 1, misses = 0; point >= kLowestPoint && misses < kMostMisses;
       --point) {
    const bool better = improves(grid_step(point));
    misses = better || found_none() ? 0 : misses + 1;
  }
  if (found_none()) return;
  for (int point = kFirstPoint; point < kHighestPoint && best_step == grid_step(point); ++point) {
    improves(grid_step(point + 1));
  }
  for (int round = 1; round <= kRefinements; ++round) {
    const double ratio = std::pow(10.0, std::ldexp(0.5, -round));
    const double centre = best_step;
    if (!improves(to_two_digits(centre * ratio))) improves(to_two_digits(centre / ratio));
  }
}

}  // namespace shardfit::cli
