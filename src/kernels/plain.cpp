#include "kernels/plain.hpp"

#include <cmath>

namespace shardfit::plain {
namespace {

template <class T>
T& entry(const Block& block, Panel<T> panel, std::int64_t output, std::int64_t column) {
  return panel
      .values[block.sparse ? column * panel.stride + output : output * panel.stride + column];
}

}  // namespace

double dot(const Row& row, const double* w) {
  double sum = 0;
  for_each_entry(row, [&](std::int64_t j, double x) { sum += x * w[j]; });
  return sum;
}

void add_row(const Row& row, double factor, double* w) {
  for_each_entry(row, [&](std::int64_t j, double x) { w[j] += factor * x; });
}

void multiply(const Block& block, Panel<const double> w, double* margins) {
  for (std::int64_t i = 0; i < block.count; ++i) {
    for (std::int64_t k = 0; k < w.outputs; ++k) {
      double sum = 0;
      for_each_entry(row_of(block, i),
                     [&](std::int64_t j, double x) { sum += x * entry(block, w, k, j); });
      margins[i * w.outputs + k] = sum;
    }
  }
}

void accumulate(const Block& block, const double* factors, Panel<double> sums) {
  for (std::int64_t i = 0; i < block.count; ++i) {
    for (std::int64_t k = 0; k < sums.outputs; ++k) {
      const double factor = factors[i * sums.outputs + k];
      for_each_entry(row_of(block, i),
                     [&](std::int64_t j, double x) { entry(block, sums, k, j) += factor * x; });
    }
  }
}

void accumulate_moments(const Block& block, const double* factors, double* moments) {
  const Panel<double> panel{moments, 2, block.sparse ? 2 : block.columns};
  for (std::int64_t i = 0; i < block.count; ++i) {
    for_each_entry(row_of(block, i), [&](std::int64_t j, double x) {
      entry(block, panel, 0, j) += factors[i] * x;
      entry(block, panel, 1, j) += factors[i] * x * x;
    });
  }
}

void scaled_norms(const Block& block, const double* centres, const double* scales, double* norms) {
  for (std::int64_t i = 0; i < block.count; ++i) {
    for_each_entry(row_of(block, i), [&](std::int64_t j, double x) {
      norms[i] += scales[j] * (x - centres[j]) * (x - centres[j]);
    });
  }
}

void exp(double* values, std::int64_t count) {
  for (std::int64_t i = 0; i < count; ++i) values[i] = std::exp(values[i]);
}

void log(double* values, std::int64_t count) {
  for (std::int64_t i = 0; i < count; ++i) values[i] = std::log(values[i]);
}

void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives) {
  for (std::int64_t i = 0; i < count; ++i) {
    const double m = targets[i] * margins[i];
    values[i] = std::max(-m, 0.0) + std::log1p(std::exp(-std::abs(m)));
    derivatives[i] = -targets[i] / (1 + std::exp(m));
  }
}

double logistic_sum(const double* margins, const double* targets, std::int64_t count,
                    double* derivatives) {
  double sum = 0;
  for (std::int64_t i = 0; i < count; ++i) {
    double value = 0;
    logistic(margins + i, targets + i, 1, &value, derivatives + i);
    sum += value;
  }
  return sum;
}

}  // namespace shardfit::plain
