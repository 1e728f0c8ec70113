// Chooses, for each call, the CPU target and then the storage.
#include "kernels/kernels.hpp"

// clang-format off
#include "kernels/targets.hpp"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/row_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

#include "kernels/dense-inl.hpp"
#include "kernels/sparse-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE {

/// With nothing to fetch ahead, the block itself is a harmless stand-in.
HWY_INLINE const char* stream_or(const void* ahead, const Block& block) {
  return static_cast<const char*>(ahead != nullptr ? ahead : block.values);
}

double dot(const Row& row, const double* w) {
  if (row.sparse) {
    return with_sparse_values(
        row, [&](auto x) HWY_ATTR { return sparse::dot(x, row.indices, row.size, w); });
  }
  return with_dense_values(row, [&](auto x) HWY_ATTR { return dense::dot(x, row.size, w); });
}

void add_row(const Row& row, double factor, double* w) {
  if (row.sparse) {
    return with_sparse_values(
        row, [&](auto x) HWY_ATTR { sparse::add_row(x, row.indices, row.size, factor, w); });
  }
  with_dense_values(row, [&](auto x) HWY_ATTR { dense::add_row(x, row.size, factor, w); });
}

void multiply(const Block& block, Panel<const double> w, double* margins, const void* ahead) {
  if (block.sparse) {
    return with_sparse_values(
        block, [&](auto x) HWY_ATTR { sparse::multiply(x, block, w, margins, ahead); });
  }
  with_dense_values(block, [&](auto x) HWY_ATTR {
    dense::multiply(x, block.count, block.columns, w, margins, stream_or(ahead, block));
  });
}

void accumulate(const Block& block, const double* factors, Panel<double> sums, const void* ahead) {
  if (block.sparse) {
    return with_sparse_values(
        block, [&](auto x) HWY_ATTR { sparse::accumulate(x, block, factors, sums, ahead); });
  }
  with_dense_values(block, [&](auto x) HWY_ATTR {
    dense::accumulate(x, block.count, block.columns, factors, sums, stream_or(ahead, block));
  });
}

void accumulate_moments(const Block& block, const double* factors, double* moments,
                        const void* ahead) {
  if (block.sparse) {
    return with_sparse_values(block, [&](auto x) HWY_ATTR {
      sparse::accumulate_moments(x, block, factors, moments, ahead);
    });
  }
  with_dense_values(block, [&](auto x) HWY_ATTR {
    dense::accumulate_moments(x, block.count, block.columns, factors, moments);
  });
}

void scaled_norms(const Block& block, const double* centres, const double* scales, double* norms) {
  if (block.sparse) {
    return with_sparse_values(block, [&](auto x) HWY_ATTR {
      for (std::int64_t i = 0; i < block.count; ++i) {
        const std::int64_t start = block.start(i);
        norms[i] += sparse::scaled_norm(x + start, block.indices + start,
                                        block.start(i + 1) - start, centres, scales);
      }
    });
  }
  with_dense_values(block, [&](auto x) HWY_ATTR {
    for (std::int64_t i = 0; i < block.count; ++i)
      norms[i] += dense::scaled_norm(x + i * block.width, block.width, centres, scales);
  });
}

void standardize_to_floats(const Row& row, const double* centres, const double* scales,
                           double factor, float* out) {
  with_dense_values(
      row, [&](auto x) HWY_ATTR { dense::standardize(x, row.size, centres, scales, factor, out); });
}

void standardize_to_doubles(const Row& row, const double* centres, const double* scales,
                            double factor, double* out) {
  with_dense_values(
      row, [&](auto x) HWY_ATTR { dense::standardize(x, row.size, centres, scales, factor, out); });
}

std::int64_t target() { return HWY_TARGET; }

}  // namespace shardfit::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace shardfit::kernels {

HWY_EXPORT(dot);
HWY_EXPORT(add_row);
HWY_EXPORT(multiply);
HWY_EXPORT(accumulate);
HWY_EXPORT(accumulate_moments);
HWY_EXPORT(scaled_norms);
HWY_EXPORT(standardize_to_floats);
HWY_EXPORT(standardize_to_doubles);
HWY_EXPORT(target);

namespace {

void count_product(const Row& row) { count_work(product_seconds(row.size, row.sparse, row.type)); }
void count_product(const Block& block, std::int64_t outputs) {
  count_work(product_seconds(entries(block), block.sparse, block.type, outputs));
}

}  // namespace

double dot(const Row& row, const double* w) {
  count_product(row);
  return HWY_DYNAMIC_DISPATCH(dot)(row, w);
}

void add_row(const Row& row, double factor, double* w) {
  count_product(row);
  HWY_DYNAMIC_DISPATCH(add_row)(row, factor, w);
}

void multiply(const Block& block, Panel<const double> w, double* margins, const void* ahead) {
  count_product(block, w.outputs);
  HWY_DYNAMIC_DISPATCH(multiply)(block, w, margins, ahead);
}

void accumulate(const Block& block, const double* factors, Panel<double> sums, const void* ahead) {
  count_product(block, sums.outputs);
  HWY_DYNAMIC_DISPATCH(accumulate)(block, factors, sums, ahead);
}

void accumulate_moments(const Block& block, const double* factors, double* moments,
                        const void* ahead) {
  count_product(block, 2);
  HWY_DYNAMIC_DISPATCH(accumulate_moments)(block, factors, moments, ahead);
}

void scaled_norms(const Block& block, const double* centres, const double* scales, double* norms) {
  count_product(block, 1);
  HWY_DYNAMIC_DISPATCH(scaled_norms)(block, centres, scales, norms);
}

void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 float* out) {
  count_product(row);
  HWY_DYNAMIC_DISPATCH(standardize_to_floats)(row, centres, scales, factor, out);
}

void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 double* out) {
  count_product(row);
  HWY_DYNAMIC_DISPATCH(standardize_to_doubles)(row, centres, scales, factor, out);
}

std::string target_name() {
  const std::string name = hwy::TargetName(HWY_DYNAMIC_DISPATCH(target)());
  return name.starts_with("AVX3") ? "AVX-512" : name;
}

}  // namespace shardfit::kernels
#endif
