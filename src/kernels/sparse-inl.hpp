// Kernels on sparse rows. Highway compiles this file once for each CPU target.
#if defined(SHARDFIT_KERNELS_SPARSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SHARDFIT_KERNELS_SPARSE_INL
#undef SHARDFIT_KERNELS_SPARSE_INL
#else
#define SHARDFIT_KERNELS_SPARSE_INL
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "kernels/kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE::sparse {

namespace hn = hwy::HWY_NAMESPACE;
using Index = std::int64_t;

/// Interleaved outputs are padded to a multiple of this vector.
using Tag = hn::CappedTag<double, 4>;
constexpr Tag kTag;
constexpr Index kLanes = hn::MaxLanes(kTag);

/// Whether a vector over the columns outgrows the second-level cache.
HWY_INLINE bool is_wide(const Block& block) { return block.columns > kWideColumns; }

struct NoFetcher {
  HWY_INLINE void operator()(Index /*k*/) const {}
};

// With one output the loops are scalar: gather and scatter instructions are no faster on most CPUs,
// and several times slower on some.
template <int Stride, class Values, class Fetcher>
HWY_INLINE double dot_range(Values x, const std::int32_t* indices, Index first, Index last,
                            const double* w, Fetcher fetch) {
  const auto term = [&](Index k) __attribute__((always_inline)) HWY_ATTR {
    fetch(k);
    return x[k] * w[Stride * Index{indices[k]}];
  };
  double even = 0;
  double odd = 0;
  Index k = first;
  for (; k + 4 <= last; k += 4) {
    even += term(k) + term(k + 2);
    odd += term(k + 1) + term(k + 3);
  }
  for (; k < last; ++k) even += term(k);
  return even + odd;
}

template <class Values>
HWY_INLINE double dot(Values x, const std::int32_t* indices, Index size, const double* w) {
  return dot_range<1>(x, indices, 0, size, w, NoFetcher());
}

template <class Values>
HWY_INLINE void add_row(Values x, const std::int32_t* indices, Index size, double factor,
                        double* w) {
#pragma GCC unroll 4
  for (Index k = 0; k < size; ++k) w[indices[k]] += factor * x[k];
}

/// V vectors' worth of one row's margins, from output `first` on.
template <int V, class Values>
HWY_INLINE void multiply_outputs(Values x, const std::int32_t* indices, Index size,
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

template <int V, class Values>
HWY_INLINE void accumulate_outputs(Values x, const std::int32_t* indices, Index size,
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
template <class Values>
HWY_INLINE void fetch_ahead(Values x, const std::int32_t* indices, Index start, Index size) {
  constexpr Index kDistance = 768;
  for (Index k = start + kDistance; k < start + kDistance + size; k += 16) {
    __builtin_prefetch(indices + k);
    if constexpr (std::is_pointer_v<Values>) {
      __builtin_prefetch(x + k);
      __builtin_prefetch(x + k + 8);
    }
  }
}

/// Requests table[Stride column] for the entries some way past k. The shard's indices end at `end`.
template <int Stride>
struct TableFetcher {
  static constexpr Index kDistance = 256;

  HWY_INLINE TableFetcher(const Block& block, const double* columns, const void* end)
      : table(columns), indices(block.indices) {
    const Index room = static_cast<const std::int32_t*>(end) - indices - block.start(block.count);
    indices += std::min(room, kDistance);
  }
  HWY_INLINE void operator()(Index k) const {
    __builtin_prefetch(table + Stride * Index{indices[k]});
  }

  const double* table;
  const std::int32_t* indices;
};

template <int Stride, class Values, class Fetcher>
HWY_NOINLINE void multiply_one(Values x, const Block block, const double* w, double* margins,
                               Fetcher fetch) {
  const std::int32_t* indices = block.indices;
  for (Index i = 0, count = block.count; i < count; ++i) {
    const Index last = block.start(i + 1);
    fetch_ahead(x, indices, block.start(i), last - block.start(i));
    margins[i] = dot_range<Stride>(x, indices, block.start(i), last, w, fetch);
  }
}

template <int Stride, bool Cached, class Values, class Fetcher>
HWY_NOINLINE void accumulate_one(Values x, const Block block, const double* factors, double* sums,
                                 Fetcher fetch) {
  const std::int32_t* indices = block.indices;
  for (Index i = 0, count = block.count; i < count; ++i) {
    const double factor = factors[i];
    const Index last = block.start(i + 1);
    if constexpr (!Cached) fetch_ahead(x, indices, block.start(i), last - block.start(i));
    if (factor == 0) continue;
    // A row's columns differ, so four loads need not wait for one another's stores.
    Index k = block.start(i);
    for (; k + 4 <= last; k += 4) {
      double* places[4];
      double values[4];
      for (int u = 0; u < 4; ++u) {
        fetch(k + u);
        places[u] = sums + Stride * Index{indices[k + u]};
        values[u] = *places[u] + factor * x[k + u];
      }
      for (int u = 0; u < 4; ++u) *places[u] = values[u];
    }
    for (; k < last; ++k) {
      fetch(k);
      sums[Stride * Index{indices[k]}] += factor * x[k];
    }
  }
}

template <class Values, class Fetcher>
HWY_NOINLINE void add_moments(Values x, const Block block, const double* factors, double* moments,
                              Fetcher fetch) {
  const std::int32_t* indices = block.indices;
  for (Index i = 0, count = block.count; i < count; ++i) {
    const double factor = factors[i];
    const Index last = block.start(i + 1);
    fetch_ahead(x, indices, block.start(i), last - block.start(i));
#pragma GCC unroll 2
    for (Index k = block.start(i); k < last; ++k) {
      fetch(k);
      const double value = x[k];
      double* pair = moments + 2 * Index{indices[k]};
      pair[0] += factor * value;
      pair[1] += factor * value * value;
    }
  }
}

template <class Values>
void multiply(Values x, const Block& block, Panel<const double> w, double* margins,
              const void* end) {
  if (w.outputs > 1) {
    for (Index i = 0; i < block.count; ++i) {
      const Index start = block.start(i);
      const Index size = block.start(i + 1) - start;
      fetch_ahead(x, block.indices, start, size);
      for_each_run(w.stride, [&](auto vectors, Index first) HWY_ATTR {
        multiply_outputs<vectors>(x + start, block.indices + start, size, w, first,
                                  margins + i * w.outputs);
      });
    }
  } else if (w.stride == 2) {
    const void* limit = end != nullptr ? end : block.indices + block.start(block.count);
    multiply_one<2>(x, block, w.values, margins, TableFetcher<2>(block, w.values, limit));
  } else if (end != nullptr && is_wide(block)) {
    multiply_one<1>(x, block, w.values, margins, TableFetcher<1>(block, w.values, end));
  } else {
    multiply_one<1>(x, block, w.values, margins, NoFetcher());
  }
}

template <class Values>
void accumulate(Values x, const Block& block, const double* factors, Panel<double> sums,
                const void* end) {
  if (sums.outputs > 1) {
    for (Index i = 0; i < block.count; ++i) {
      const Index start = block.start(i);
      const Index size = block.start(i + 1) - start;
      if (end != nullptr) fetch_ahead(x, block.indices, start, size);
      for_each_run(sums.stride, [&](auto vectors, Index first) HWY_ATTR {
        accumulate_outputs<vectors>(x + start, block.indices + start, size,
                                    factors + i * sums.outputs, first, sums);
      });
    }
  } else if (sums.stride == 2) {
    accumulate_one<2, true>(x, block, factors, sums.values, NoFetcher());
  } else if (end == nullptr) {
    accumulate_one<1, true>(x, block, factors, sums.values, NoFetcher());
  } else if (is_wide(block)) {
    accumulate_one<1, false>(x, block, factors, sums.values,
                             TableFetcher<1>(block, sums.values, end));
  } else {
    accumulate_one<1, false>(x, block, factors, sums.values, NoFetcher());
  }
}

template <class Values>
void accumulate_moments(Values x, const Block& block, const double* factors, double* moments,
                        const void* end) {
  if (end != nullptr && is_wide(block)) {
    add_moments(x, block, factors, moments, TableFetcher<2>(block, moments, end));
  } else {
    add_moments(x, block, factors, moments, NoFetcher());
  }
}

template <class Values>
double scaled_norm(Values x, const std::int32_t* indices, Index size, const double* centres,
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
