#pragma once

#include <random>

#include "data/vector.hpp"
#include "objective/loss.hpp"
#include "shardfit/shardfit.hpp"
#include "support/world.hpp"

namespace shardfit::test {

/// A whole data set, the same on every rank; `fit` gives each rank its share.
struct Table {
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> x;
  Vector y;
  Vector weights{};
  Vector offsets{};
  bool float32 = false;  ///< Whether the library is given x as floats.

  [[nodiscard]] Result fit(const Problem& problem, const Options& options = {},
                           bool sparse = false) const {
    const Range own = world().share(x.rows());
    const auto part = [&](const Vector& all) {
      return all.size() == 0 ? std::span<const double>()
                             : std::span<const double>(all.data() + own.first, own.size());
    };
    std::vector<double> values;
    std::vector<std::int32_t> indices;
    std::vector<std::int64_t> starts{0};
    for (Index i = own.first; sparse && i < own.last; ++i) {
      const double* row = x.data() + i * x.cols();
      for (std::int32_t j = 0; j < x.cols(); ++j) {
        if (row[j] == 0) continue;
        values.push_back(row[j]);
        indices.push_back(j);
      }
      starts.push_back(std::ssize(values));
    }
    Rows rows =
        sparse ? Rows::sparse(values.data(), indices.data(), starts.data(), own.size(), x.cols())
               : Rows::dense(x.data() + own.first * x.cols(), own.size(), x.cols());
    const auto* first = static_cast<const double*>(rows.values);
    const std::vector<float> floats(
        first, first + (float32 ? (sparse ? starts.back() : own.size() * x.cols()) : 0));
    if (float32) std::tie(rows.values, rows.float32) = std::pair(floats.data(), true);
    return shardfit::fit(world().session(), {rows, part(y), part(weights), nullptr, part(offsets)},
                         problem, options);
  }
};

/// Half the entries are zero. The targets follow the first columns, with noise.
inline Table random_table(const std::string& loss, Index rows, Index columns, int seed = 1) {
  std::mt19937_64 engine(seed);
  std::normal_distribution<> normal;
  Table table{.x{rows, columns}, .y = Vector(rows)};
  const Task task = loss_traits(loss).task;
  for (Index i = 0; i < rows; ++i) {
    double* row = table.x.data() + i * columns;
    for (Index j = 0; j < columns; ++j) row[j] = engine() % 2 == 0 ? 0 : normal(engine) + 0.5;
    const double signal = row[0] - row[columns / 2] + normal(engine);
    if (task == Task::regression) {
      table.y[i] = loss == "poisson" ? std::floor(std::exp(signal / 2)) : signal;
    } else {
      table.y[i] = (signal > 0.3 ? 1 : 0) + (task == Task::multiclass && signal > -0.7 ? 1 : 0);
    }
  }
  return table;
}

inline const std::vector<std::string> kConvexLosses{
    "squared", "huber", "poisson", "logistic", "squared-hinge", "huber-hinge", "softmax"};

}  // namespace shardfit::test
