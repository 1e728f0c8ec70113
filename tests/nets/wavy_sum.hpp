#pragma once

#include <cmath>
#include <vector>

#include "data/vector.hpp"
#include "methods/finite_sum/batch_sampler.hpp"
#include "shardfit/finite_sum.hpp"
#include "support/world.hpp"

namespace shardfit::test {

/// f_i(x) = sum_j [x_j^2 + 3 sin^2 x_j + c_ij sin(x_j + x_(j+1) + 1)], where each j's c_ij add up
/// to zero. So F(x) = sum_j [x_j^2 + 3 sin^2 x_j], which is not convex but meets the
/// Polyak-Lojasiewicz condition, with F* = 0.
struct WavySum {
  static constexpr Index kRows = 24;
  static constexpr Index kDimension = 3;

  static double add_term(Index row, const double* x, double* gradient) {
    double value = 0;
    for (Index j = 0; j < kDimension; ++j) {
      const Index next = (j + 1) % kDimension;
      const Index pair = row % (kRows / 2);
      const double c = (row == pair ? 1 : -1) * std::cos(static_cast<double>(3 * pair + j));
      const double angle = x[j] + x[next] + 1;
      value += x[j] * x[j] + 3 * std::pow(std::sin(x[j]), 2) + c * std::sin(angle);
      gradient[j] += 2 * x[j] + 3 * std::sin(2 * x[j]) + c * std::cos(angle);
      gradient[next] += c * std::cos(angle);
    }
    return value;
  }

  static Vector gradient(const std::vector<Index>& batch, const Vector& x) {
    Vector sum = Vector::Zero(kDimension);
    for (const Index row : batch) add_term(row, x.data(), sum.data());
    return sum / static_cast<double>(batch.size());
  }

  /// The rows that `minimize` draws under the seed 0.
  static std::vector<Index> batch(const Draw& draw) {
    std::vector<Index> rows;
    BatchSampler(0, BatchSampling::uniform, kRows, {0, kRows}).draw(draw, rows);
    return rows;
  }

  /// Of several ranks, the first has no rows.
  WavySum() {
    const int ranks = world().size();
    Range own{0, ranks == 1 ? kRows : 0};
    if (world().rank() > 0) own = even_share(kRows, world().rank() - 1, ranks - 1);
    sum = {.rows = own.size(), .dimension = kDimension, .smoothness = 12};
    sum.evaluate = [this, own](auto x, auto rows, auto sums) {
      evaluations += std::ssize(rows);
      double value = 0;
      for (const Index row : rows) value += add_term(own.first + row, x.data(), sums.data());
      return value;
    };
  }
  WavySum(const WavySum&) = delete;
  WavySum& operator=(const WavySum&) = delete;
  ~WavySum() = default;

  [[nodiscard]] Minimum run(const Options& options) const {
    return minimize(world().session(), sum, {start.data(), kDimension}, options);
  }

  FiniteSum sum;
  Vector start = Eigen::Vector3d(3, -2, 1.7);
  Index evaluations = 0;  ///< On this rank.
};

}  // namespace shardfit::test
