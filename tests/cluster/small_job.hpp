#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "data/random.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit::test {

/// A small fit on seeded rows, of which every rank has a copy. Labels are sorted.
struct SmallJob {
  static constexpr std::int64_t kRows = 90;
  Problem problem;
  Options options;
  std::int64_t columns;
  bool sparse = false;
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> weights;

  explicit SmallJob(Problem posed, int classes = 2, std::int64_t width = 12)
      : problem(std::move(posed)), columns(width) {
    const Random random(1, 2);
    for (std::int64_t row = 0; row < kRows; ++row) {
      const std::int64_t label = row * classes / kRows;
      y.push_back(static_cast<double>(label));
      for (std::int64_t column = 0; column < columns; ++column) {
        const double value = random.uniform(row, column) - (column % 3 == label ? 0.2 : 0.5);
        x.push_back(std::abs(value) < 0.2 ? 0 : value);
      }
    }
  }

  [[nodiscard]] Result run(const Communicator& ranks) const {
    return run(ranks, ranks.share(kRows));
  }

  [[nodiscard]] Result run(const Communicator& ranks, Range own) const {
    const double* first = x.data() + own.first * columns;
    std::vector<double> values;
    std::vector<std::int32_t> indices;
    std::vector<std::int64_t> offsets{0};
    for (std::int64_t at = 0; sparse && at < own.size() * columns; ++at) {
      if (first[at] != 0) {
        values.push_back(first[at]);
        indices.push_back(static_cast<std::int32_t>(at % columns));
      }
      if (at % columns == columns - 1) offsets.push_back(std::ssize(values));
    }
    Data data{sparse
                  ? Rows::sparse(values.data(), indices.data(), offsets.data(), own.size(), columns)
                  : Rows::dense(first, own.size(), columns),
              std::span(y).subspan(own.first, own.size())};
    if (!weights.empty()) data.weights = std::span(weights).subspan(own.first, own.size());
    return fit(ranks.session(), data, problem, options);
  }

  /// Runs until the interrupt flag, raised on the last rank alone after `epoch`, stops it.
  [[nodiscard]] Result run_until(const Communicator& ranks, std::int64_t epoch) const {
    std::atomic<bool> interrupt = false;
    SmallJob job = *this;
    job.options.interrupt = &interrupt;
    job.options.on_progress = [&](const Progress& progress) {
      interrupt = progress.epoch >= epoch && ranks.rank() == ranks.size() - 1;
    };
    return job.run(ranks);
  }
};

}  // namespace shardfit::test
