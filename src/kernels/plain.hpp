#pragma once

#include "kernels/kernels.hpp"

/// The twins of kernels/kernels.hpp as plain loops, for the tests and the benchmark.
namespace shardfit::plain {

using kernels::Panel;

double dot(const Row& row, const double* w);
void add_row(const Row& row, double factor, double* w);
void multiply(const Block& block, Panel<const double> w, double* margins);
void accumulate(const Block& block, const double* factors, Panel<double> sums);
void accumulate_moments(const Block& block, const double* factors, double* moments);
void scaled_norms(const Block& block, const double* centres, const double* scales, double* norms);
template <class T>
void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 T* out) {
  for_each_entry(row, [&](std::int64_t j, double x) {
    out[j] = static_cast<T>(factor * scales[j] * (x - centres[j]));
  });
}
void exp(double* values, std::int64_t count);
void log(double* values, std::int64_t count);
void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives);
double logistic_sum(const double* margins, const double* targets, std::int64_t count,
                    double* derivatives);

}  // namespace shardfit::plain
