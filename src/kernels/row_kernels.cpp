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

/// Calls `work` with the values of a Row or of Rows, as their own type.
template <class View, class Work>
HWY_INLINE auto with_values(const View& view, Work work) {
  return view.float32 ? work(static_cast<const float*>(view.values))
                      : work(static_cast<const double*>(view.values));
}

/// With nothing to fetch ahead, the block itself is a harmless stand-in.
HWY_INLINE const char* stream_or(const void* ahead, const Rows& block) {
  return static_cast<const char*>(ahead != nullptr ? ahead : block.values);
}

double dot(const Row& row, const double* w) {
  return with_values(row, [&](const auto* x) HWY_ATTR {
    return row.sparse ? sparse::dot(x, row.indices, row.size, w) : dense::dot(x, row.size, w);
  });
}

void add_row(const Row& row, double factor, double* w) {
  with_values(row, [&](const auto* x) HWY_ATTR {
    if (row.sparse) return sparse::add_row(x, row.indices, row.size, factor, w);
    dense::add_row(x, row.size, factor, w);
  });
}

void multiply(const Rows& block, Panel<const double> w, double* margins, const void* ahead) {
  with_values(block, [&](const auto* x) HWY_ATTR {
    if (block.is_sparse()) return sparse::multiply(x, block, w, margins, ahead);
    dense::multiply(x, block.count, block.columns, w, margins, stream_or(ahead, block));
  });
}

void accumulate(const Rows& block, const double* factors, Panel<double> sums, const void* ahead) {
  with_values(block, [&](const auto* x) HWY_ATTR {
    if (block.is_sparse()) return sparse::accumulate(x, block, factors, sums, ahead);
    dense::accumulate(x, block.count, block.columns, factors, sums, stream_or(ahead, block));
  });
}

void accumulate_moments(const Rows& block, const double* factors, double* moments,
                        const void* ahead) {
  with_values(block, [&](const auto* x) HWY_ATTR {
    if (block.is_sparse()) return sparse::accumulate_moments(x, block, factors, moments, ahead);
    dense::accumulate_moments(x, block.count, block.columns, factors, moments);
  });
}

void scaled_norms(const Rows& block, const double* centres, const double* scales, double* norms) {
  for (std::int64_t i = 0; i < block.count; ++i) {
    const Row row = row_of(block, i);
    norms[i] = with_values(row, [&](const auto* x) HWY_ATTR {
      return row.sparse ? sparse::scaled_norm(x, row.indices, row.size, centres, scales)
                        : dense::scaled_norm(x, row.size, centres, scales);
    });
  }
}

void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 float* out) {
  with_values(row, [&](const auto* x)
                       HWY_ATTR { dense::standardize(x, row.size, centres, scales, factor, out); });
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
HWY_EXPORT(standardize);
HWY_EXPORT(target);

double dot(const Row& row, const double* w) { return HWY_DYNAMIC_DISPATCH(dot)(row, w); }

void add_row(const Row& row, double factor, double* w) {
  HWY_DYNAMIC_DISPATCH(add_row)(row, factor, w);
}

void multiply(const Rows& block, Panel<const double> w, double* margins, const void* ahead) {
  HWY_DYNAMIC_DISPATCH(multiply)(block, w, margins, ahead);
}

void accumulate(const Rows& block, const double* factors, Panel<double> sums, const void* ahead) {
  HWY_DYNAMIC_DISPATCH(accumulate)(block, factors, sums, ahead);
}

void accumulate_moments(const Rows& block, const double* factors, double* moments,
                        const void* ahead) {
  HWY_DYNAMIC_DISPATCH(accumulate_moments)(block, factors, moments, ahead);
}

void scaled_norms(const Rows& block, const double* centres, const double* scales, double* norms) {
  HWY_DYNAMIC_DISPATCH(scaled_norms)(block, centres, scales, norms);
}

void standardize(const Row& row, const double* centres, const double* scales, double factor,
                 float* out) {
  HWY_DYNAMIC_DISPATCH(standardize)(row, centres, scales, factor, out);
}

std::string target_name() {
  const std::string name = hwy::TargetName(HWY_DYNAMIC_DISPATCH(target)());
  return name.starts_with("AVX3") ? "AVX-512" : name;
}

}  // namespace shardfit::kernels
#endif
