#include "generators.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <span>
#include <vector>

#include "data/random.hpp"
#include "io/permutation.hpp"

namespace shardfit::cli {
namespace {

enum Stream : std::uint64_t { kFeatures, kTrueWeights, kNoise, kColumnOrder };

/// Standard normal numbers, by Box and Muller's transform.
void fill_normal(const Random& random, std::int64_t row, std::span<double> values) {
  for (std::size_t first = 0; first < values.size(); first += 4) {
    const std::array words = random.bits(row, first);
    for (std::size_t k = 0; k < 4 && first + k < values.size(); k += 2) {
      const double radius = std::sqrt(-2 * std::log(1 - Random::to_unit(words.at(k))));
      const double angle = 2 * std::numbers::pi * Random::to_unit(words.at(k + 1));
      const std::array pair{radius * std::cos(angle), radius * std::sin(angle)};
      values[first + k] = pair[0];
      if (first + k + 1 < values.size()) values[first + k + 1] = pair[1];
    }
  }
}

std::vector<double> true_weights(const Recipe& recipe) {
  std::vector<double> weights(recipe.columns);
  fill_normal(Random(recipe.seed, kTrueWeights), 0, weights);
  return weights;
}

/// +1 with probability sigmoid(margin), else -1.
double logistic_label(const Recipe& recipe, std::int64_t row, double margin) {
  return Random(recipe.seed, kNoise).uniform(row) < 1 / (1 + std::exp(-margin)) ? 1 : -1;
}

/// x ~ N(0, S) with S_ij = 2^(-|i - j| / 500), and w ~ N(0, I). The target is x.w + N(0, 1), or is
/// drawn from the logistic model. Then every row is divided by the largest norm of any.
class CorrelatedGenerator : public Generator {
 public:
  CorrelatedGenerator(const Communicator& world, const Recipe& recipe, bool classes)
      : recipe_(recipe), classes_(classes) {
    std::vector<double> row;
    world.agree([&] {
      weights_ = true_weights(recipe);
      row.resize(recipe.columns);
    });
    double largest = 0;
    for (auto [index, last] = world.share(recipe.rows); index < last; ++index) {
      draw(index, row);
      largest = std::max(largest, std::inner_product(row.begin(), row.end(), row.begin(), 0.0));
    }
    largest_norm_ = std::sqrt(world.max(largest));
  }

  [[nodiscard]] io::Layout layout() const override { return {.columns = recipe_.columns}; }
  [[nodiscard]] std::int64_t row_entries() const override { return recipe_.columns; }

  void append(Range rows, Shard& shard) override {
    for (std::int64_t index = rows.first; index < rows.last; ++index, ++shard.rows) {
      shard.doubles.resize(shard.doubles.size() + recipe_.columns);
      const std::span row(shard.doubles.end() - recipe_.columns, shard.doubles.end());
      draw(index, row);
      const double margin = std::inner_product(row.begin(), row.end(), weights_.begin(), 0.0);
      double noise = 0;
      fill_normal(Random(recipe_.seed, kNoise), index, {&noise, 1});
      shard.targets.push_back(classes_ ? logistic_label(recipe_, index, margin) : margin + noise);
      for (double& value : row) value /= largest_norm_;
    }
  }

 private:
  /// That covariance is the one of an AR(1) recursion along the row.
  void draw(std::int64_t index, std::span<double> row) const {
    const double correlation = std::exp2(-1.0 / 500);
    const double innovation = std::sqrt(1 - correlation * correlation);
    fill_normal(Random(recipe_.seed, kFeatures), index, row);
    for (std::size_t j = 1; j < row.size(); ++j) {
      row[j] = correlation * row[j - 1] + innovation * row[j];
    }
  }

  Recipe recipe_;
  bool classes_;
  std::vector<double> weights_;
  double largest_norm_ = 1;
};

/// A row counts 60 draws of column floor(d^u), u uniform, under a fixed shuffle of the columns,
/// and has norm 1. With z = x.w and w ~ N(0, I), P(y = 1) = sigmoid(4 (z - mean z)).
class ZipfGenerator : public Generator {
 public:
  ZipfGenerator(const Communicator& world, const Recipe& recipe) : recipe_(recipe) {
    // Integers add up to the same sum on any number of ranks.
    constexpr double kUnitsInOne = 1 << 20;
    std::int64_t units = 0;
    world.agree([&] {
      weights_ = true_weights(recipe);
      const io::Permutation shuffle(recipe.columns, Random(recipe.seed, kColumnOrder));
      for (std::int64_t j = 0; j < recipe.columns; ++j) {
        columns_.push_back(static_cast<std::int32_t>(shuffle(j)));
      }
      for (auto [index, last] = world.share(recipe.rows); index < last; ++index) {
        units += std::llround(draw(index) * kUnitsInOne);
      }
    });
    mean_margin_ =
        static_cast<double>(world.sum(units)) / kUnitsInOne / static_cast<double>(recipe.rows);
  }

  [[nodiscard]] io::Layout layout() const override {
    return {.columns = recipe_.columns, .sparse = true};
  }
  [[nodiscard]] std::int64_t row_entries() const override { return kDraws; }

  void append(Range rows, Shard& shard) override {
    constexpr double kSharpness = 4;
    for (std::int64_t index = rows.first; index < rows.last; ++index, ++shard.rows) {
      const double margin = kSharpness * (draw(index) - mean_margin_);
      shard.targets.push_back(logistic_label(recipe_, index, margin));
      shard.indices.append(indices_);
      shard.doubles.append(values_);
      shard.offsets.push_back(std::ssize(shard.indices));
    }
  }

 private:
  static constexpr int kDraws = 60;

  /// Leaves the row in indices_ and values_, and returns z.
  double draw(std::int64_t index) {
    const Random random(recipe_.seed, kFeatures);
    const double log_columns = std::log(static_cast<double>(recipe_.columns));
    indices_.clear();
    while (indices_.size() < kDraws) {
      for (const std::uint64_t word : random.bits(index, indices_.size())) {
        const auto drawn = static_cast<std::size_t>(std::exp(log_columns * Random::to_unit(word)));
        indices_.push_back(columns_[std::min(drawn, columns_.size()) - 1]);
      }
    }
    std::ranges::sort(indices_);
    values_.clear();
    for (std::size_t k = 0; k < kDraws; ++k) {
      if (k == 0 || indices_[k] != indices_[k - 1]) values_.push_back(0);
      ++values_.back();
    }
    indices_.erase(std::unique(indices_.begin(), indices_.end()), indices_.end());

    const double norm =
        std::sqrt(std::inner_product(values_.begin(), values_.end(), values_.begin(), 0.0));
    double margin = 0;
    for (std::size_t k = 0; k < values_.size(); ++k) {
      values_[k] /= norm;
      margin += values_[k] * weights_[indices_[k]];
    }
    return margin;
  }

  Recipe recipe_;
  std::vector<double> weights_;
  std::vector<std::int32_t> columns_;
  double mean_margin_ = 0;
  std::vector<std::int32_t> indices_;
  std::vector<double> values_;
};

}  // namespace

std::unique_ptr<Generator> correlated_generator(const Communicator& world, const Recipe& recipe,
                                                bool classes) {
  return std::make_unique<CorrelatedGenerator>(world, recipe, classes);
}

std::unique_ptr<Generator> zipf_generator(const Communicator& world, const Recipe& recipe) {
  return std::make_unique<ZipfGenerator>(world, recipe);
}

}  // namespace shardfit::cli
