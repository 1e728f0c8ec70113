#pragma once

#include <cstdint>
#include <string>

#include "kernels/row.hpp"

/// Vector code, chosen at run time for the CPU. All sums are taken in double.
/// kernels/plain.hpp has a twin of each function, which is its specification.
namespace shardfit::kernels {

/// K vectors with an entry for each column of the data.
template <class T>
struct Panel {
  T* values = nullptr;
  std::int64_t outputs = 1;  ///< K.
  /// Dense rows: entry j of vector k is at k * stride + j.
  /// Sparse rows: it is at j * stride + k, so that a stored value touches one run of memory;
  /// the stride is `interleaved_stride(K)`, or 2 for one vector that alternates with another.
  std::int64_t stride = 1;
};

constexpr std::int64_t interleaved_stride(std::int64_t outputs) {
  return outputs == 1 ? 1 : (outputs + 3) / 4 * 4;
}

/// Beyond this a vector over the columns outgrows the second-level cache.
constexpr std::int64_t kWideColumns = 150000;

/// x.w
double dot(const Row& row, const double* w);
/// w += factor x
void add_row(const Row& row, double factor, double* w);

/// margins[i K + k] = x_i.w_k
/// For dense rows, `ahead` may point to memory needed soon: half the block's size is prefetched
/// from there, so that memory stays busy while the block is worked on in cache.
/// For sparse rows it is the end of the shard's indices, up to which later rows may be looked at,
/// or null for a block that is in cache already.
void multiply(const Block& block, Panel<const double> w, double* margins, const void* ahead);
/// sums_k += sum_i factors[i K + k] x_i
void accumulate(const Block& block, const double* factors, Panel<double> sums, const void* ahead);

/// sums_j += sum_i factors_i x_ij, and squares_j += sum_i factors_i x_ij^2.
/// The two are interleaved: moments[2 j] and moments[2 j + 1] for sparse rows, and
/// moments[j] and moments[columns + j] for dense rows.
void accumulate_moments(const Block& block, const double* factors, double* moments,
                        const void* ahead);
/// norms_i += the sum over the stored entries of scales_j (x_ij - centres_j)^2.
void scaled_norms(const Block& block, const double* centres, const double* scales, double* norms);
/// out_j = factor scales_j (x_j - centres_j), for a dense row.
void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 float* out);
void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 double* out);

/// In place. exp gives 0 below -708 and infinity above 709; log takes normal positive numbers.
void exp(double* values, std::int64_t count);
void log(double* values, std::int64_t count);
/// values_i = log(1 + exp(-y_i z_i)), with its derivative in z_i.
void logistic(const double* margins, const double* targets, std::int64_t count, double* values,
              double* derivatives);
/// The same, but returns only the sum of the values.
double logistic_sum(const double* margins, const double* targets, std::int64_t count,
                    double* derivatives);

/// The instruction set in use, such as "AVX2".
std::string target_name();

}  // namespace shardfit::kernels
