// Kernels on sparse rows. Highway compiles this file once for each CPU target.
#if defined(SHARDFIT_KERNELS_SPARSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SHARDFIT_KERNELS_SPARSE_INL
#undef SHARDFIT_KERNELS_SPARSE_INL
#else
#define SHARDFIT_KERNELS_SPARSE_INL
#endif

#include <hwy/highway.h>

#include "kernels/kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE::sparse {

namespace hn = hwy::HWY_NAMESPACE;
using Index = std::int64_t;

/// Interleaved outputs are padded to a multiple of this vector.
using Tag = hn::CappedTag<double, 4>;
constexpr Tag kTag;
constexpr Index kLanes = hn::MaxLanes(kTag);

// With one output the loops are scalar: gather and scatter instructions are no faster on most CPUs.
template <class T>
HWY_INLINE double dot(const T* x, const std::int32_t* indices, Index size, const double* w) {
  double even = 0;
  double odd = 0;
  Index k = 0;
  for (; k + 4 <= size; k += 4) {
    even += x[k] * w[indices[k]] + x[k + 2] * w[indices[k + 2]];
    odd += x[k + 1] * w[indices[k + 1]] + x[k + 3] * w[indices[k + 3]];
  }
  for (; k < size; ++k) even += x[k] * w[indices[k]];
  return even + odd;
}

template <class T>
HWY_INLINE void add_row(const T* x, const std::int32_t* indices, Index size, double factor,
                        double* w) {
#pragma GCC unroll 4
  for (Index k = 0; k < size; ++k) w[indices[k]] += factor * x[k];
}

/// V vectors' worth of one row's margins, from output `first` on.
template <int V, class T>
HWY_INLINE void multiply_outputs(const T* x, const std::int32_t* indices, Index size,
                                 Panel<const double> w, Index first, double* margins) {
  hn::Vec<Tag> sums[V];
  for (int v = 0; v < V; ++v) sums[v] = hn::Zero(kTag);
  for (Index k = 0; k < size; ++k) {
    const auto value = hn::Set(kTag, double{x[k]});
    const double* weights = w.values + indices[k] * w.stride + first;
    for (int v = 0; v < V; ++v) {
      sums[v] = hn::MulAdd(value, hn::LoadU(kTag, weights + v * kLanes), sums[v]);
    }
  }
  double lanes[V * kLanes];
  for (int v = 0; v < V; ++v) hn::StoreU(sums[v], kTag, lanes + v * kLanes);
  for (Index k = 0; k < V * kLanes; ++k) {
    if (first + k < w.outputs) margins[first + k] = lanes[k];
  }
}

template <int V, class T>
HWY_INLINE void accumulate_outputs(const T* x, const std::int32_t* indices, Index size,
                                   const double* factors, Index first, Panel<double> sums) {
  hn::Vec<Tag> scale[V];
  for (int v = 0; v < V; ++v) {
    const Index at = first + v * kLanes;
    double lanes[kLanes];
    for (Index k = 0; k < kLanes; ++k) lanes[k] = at + k < sums.outputs ? factors[at + k] : 0;
    scale[v] = hn::LoadU(kTag, lanes);
  }
  for (Index k = 0; k < size; ++k) {
    const auto value = hn::Set(kTag, double{x[k]});
    double* target = sums.values + indices[k] * sums.stride + first;
    for (int v = 0; v < V; ++v) {
      hn::StoreU(hn::MulAdd(value, scale[v], hn::LoadU(kTag, target + v * kLanes)), kTag,
                 target + v * kLanes);
    }
  }
}

/// Calls visit(V, first) on runs of V <= 4 vectors that cover `stride` outputs.
template <class Visit>
HWY_INLINE void for_each_run(Index stride, Visit visit) {
  Index first = 0;
  for (; first + 4 * kLanes <= stride; first += 4 * kLanes) {
    visit(std::integral_constant<int, 4>(), first);
  }
  const Index rest = (stride - first) / kLanes;
  if (rest == 3) visit(std::integral_constant<int, 3>(), first);
  if (rest == 2) visit(std::integral_constant<int, 2>(), first);
  if (rest == 1) visit(std::integral_constant<int, 1>(), first);
}

/// Keeps the streams of values and indices a few kilobytes ahead of the row at `start`.
template <class T>
HWY_INLINE void fetch_ahead(const T* x, const std::int32_t* indices, Index start, Index size) {
  constexpr Index kDistance = 384;
  for (Index k = start + kDistance; k < start + kDistance + size; k += 16) {
    __builtin_prefetch(indices + k);
    __builtin_prefetch(x + k);
    __builtin_prefetch(x + k + 8);
  }
}

/// Calls visit(k, column) on a row's entries. Before `end`, if that is given, it also requests
/// table[column * stride] for the entries some way ahead.
template <class Visit>
HWY_INLINE void walk(const Rows& block, Index row, const double* table, Index stride,
                     const void* end, Visit visit) {
  constexpr Index kDistance = 48;
  const std::int32_t* indices = block.indices;
  const Index last = block.offsets[row + 1];
  if (end != nullptr && last + kDistance <= static_cast<const std::int32_t*>(end) - indices) {
#pragma GCC unroll 2
    for (Index k = block.offsets[row]; k < last; ++k) {
      __builtin_prefetch(table + indices[k + kDistance] * stride, 0, 2);
      visit(k, indices[k]);
    }
    return;
  }
#pragma GCC unroll 4
  for (Index k = block.offsets[row]; k < last; ++k) visit(k, indices[k]);
}

template <class T>
void multiply(const T* x, const Rows& block, Panel<const double> w, double* margins,
              const void* end) {
  for (Index i = 0; i < block.count; ++i) {
    const Index start = block.offsets[i];
    const Index size = block.offsets[i + 1] - start;
    fetch_ahead(x, block.indices, start, size);
    if (w.stride == 1 && end == nullptr) {
      margins[i] = dot(x + start, block.indices + start, size, w.values);
    } else if (w.outputs == 1) {
      double sum = 0;
      walk(block, i, w.values, w.stride, end,
           [&](Index k, Index j) HWY_ATTR { sum += x[k] * w.values[j * w.stride]; });
      margins[i] = sum;
    } else {
      for_each_run(w.stride, [&](auto vectors, Index first) HWY_ATTR {
        multiply_outputs<vectors>(x + start, block.indices + start, size, w, first,
                                  margins + i * w.outputs);
      });
    }
  }
}

template <class T>
void accumulate(const T* x, const Rows& block, const double* factors, Panel<double> sums,
                const void* end) {
  for (Index i = 0; i < block.count; ++i) {
    const Index start = block.offsets[i];
    const Index size = block.offsets[i + 1] - start;
    const double factor = factors[i];
    fetch_ahead(x, block.indices, start, size);
    if (sums.outputs > 1) {
      for_each_run(sums.stride, [&](auto vectors, Index first) HWY_ATTR {
        accumulate_outputs<vectors>(x + start, block.indices + start, size,
                                    factors + i * sums.outputs, first, sums);
      });
    } else if (factor == 0) {
      continue;
    } else if (sums.stride == 1 && end == nullptr) {
      add_row(x + start, block.indices + start, size, factor, sums.values);
    } else {
      walk(block, i, sums.values, sums.stride, end,
           [&](Index k, Index j) HWY_ATTR { sums.values[j * sums.stride] += factor * x[k]; });
    }
  }
}

template <class T>
void accumulate_moments(const T* x, const Rows& block, const double* factors, double* moments,
                        const void* end) {
  for (Index i = 0; i < block.count; ++i) {
    const double factor = factors[i];
    fetch_ahead(x, block.indices, block.offsets[i], block.offsets[i + 1] - block.offsets[i]);
    walk(block, i, moments, 2, end, [&](Index k, Index j) HWY_ATTR {
      const double value = x[k];
      moments[2 * j] += factor * value;
      moments[2 * j + 1] += factor * value * value;
    });
  }
}

template <class T>
double scaled_norm(const T* x, const std::int32_t* indices, Index size, const double* centres,
                   const double* scales) {
  double norm = 0;
  for (Index k = 0; k < size; ++k) {
    const double centred = x[k] - centres[indices[k]];
    norm += scales[indices[k]] * centred * centred;
  }
  return norm;
}

}  // namespace shardfit::kernels::HWY_NAMESPACE::sparse
HWY_AFTER_NAMESPACE();

#endif
