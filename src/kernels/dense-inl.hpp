// Kernels on dense rows. Highway compiles this file once for each CPU target.
#if defined(SHARDFIT_KERNELS_DENSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SHARDFIT_KERNELS_DENSE_INL
#undef SHARDFIT_KERNELS_DENSE_INL
#else
#define SHARDFIT_KERNELS_DENSE_INL
#endif

#include <hwy/highway.h>

#include "kernels/kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace shardfit::kernels::HWY_NAMESPACE::dense {

namespace hn = hwy::HWY_NAMESPACE;
using Index = std::int64_t;
using Tag = hn::ScalableTag<double>;
using Vec = hn::Vec<Tag>;

constexpr Tag kTag;
constexpr Index kLanes = hn::MaxLanes(kTag);
/// A tile of 4 x kTileOutputs sums, with its operands, fills the registers.
constexpr int kTileOutputs = kLanes >= 8 ? 5 : 2;

HWY_INLINE Vec load(const double* values) { return hn::LoadU(kTag, values); }
HWY_INLINE Vec load(const float* values) {
  return hn::PromoteTo(kTag, hn::LoadU(hn::Rebind<float, Tag>(), values));
}
template <class Byte>
requires(sizeof(Byte) == 1) HWY_INLINE Vec load(const Byte* values) {
  const auto bytes = hn::LoadU(hn::Rebind<Byte, Tag>(), values);
  return hn::PromoteTo(kTag, hn::PromoteTo(hn::Rebind<std::int32_t, Tag>(), bytes));
}
HWY_INLINE void store(Vec lanes, double* out) { hn::StoreU(lanes, kTag, out); }
HWY_INLINE void store(Vec lanes, float* out) {
  const hn::Rebind<float, Tag> narrow;
  hn::StoreU(hn::DemoteTo(narrow, lanes), narrow, out);
}
HWY_INLINE double total(Vec lanes) { return hn::GetLane(hn::SumOfLanes(kTag, lanes)); }

/// A row's last vector ends with the row and so overlaps the one before: this zeroes the overlap.
HWY_INLINE Vec fresh_lanes(Vec lanes, Index columns) {
  return hn::IfThenZeroElse(hn::FirstN(kTag, kLanes - columns % kLanes), lanes);
}

/// Requests `Bytes` at a time from a stream that is needed next.
template <int Bytes>
HWY_INLINE void fetch_ahead(const char*& ahead) {
  for (int at = 0; at < Bytes; at += 64) __builtin_prefetch(ahead + at, 0, 2);
  ahead += Bytes;
}

/// The dot products of R rows with C vectors. Needs columns >= kLanes.
template <int R, int C, bool Fetch, class T>
HWY_INLINE void multiply_tile(const T* x, Index columns, Panel<const double> w, double* margins,
                              const char*& ahead) {
  Vec sums[R][C];
#pragma GCC unroll 20
  for (int t = 0; t < R * C; ++t) sums[t / C][t % C] = hn::Zero(kTag);
  const auto step = [&](Index j, bool last) __attribute__((always_inline)) HWY_ATTR {
    Vec rows[R];
#pragma GCC unroll 4
    for (int r = 0; r < R; ++r) rows[r] = load(x + r * columns + j);
#pragma GCC unroll 5
    for (int c = 0; c < C; ++c) {
      Vec weights = load(w.values + c * w.stride + j);
      if (last) weights = fresh_lanes(weights, columns);
#pragma GCC unroll 4
      for (int r = 0; r < R; ++r) sums[r][c] = hn::MulAdd(rows[r], weights, sums[r][c]);
    }
    if constexpr (Fetch) fetch_ahead<R * kLanes * sizeof(T) / 2>(ahead);
  };
  for (Index j = 0; j + kLanes <= columns; j += kLanes) step(j, false);
  if (columns % kLanes != 0) step(columns - kLanes, true);
#pragma GCC unroll 20
  for (int t = 0; t < R * C; ++t) margins[t / C * w.outputs + t % C] = total(sums[t / C][t % C]);
}

/// All rows against the first `width` <= C vectors.
template <int C, class T>
void multiply_strip(const T* x, Index count, Index columns, Panel<const double> w, Index width,
                    double* margins, const char* ahead) {
  if constexpr (C > 1) {
    if (width < C) return multiply_strip<C - 1>(x, count, columns, w, width, margins, ahead);
  }
  Index i = 0;
  for (; i + 4 <= count; i += 4) {
    multiply_tile<4, C, true>(x + i * columns, columns, w, margins + i * w.outputs, ahead);
  }
  for (; i < count; ++i) {
    multiply_tile<1, C, false>(x + i * columns, columns, w, margins + i * w.outputs, ahead);
  }
}

/// Adds all rows into V vectors' worth of columns of C sums, which stay in registers meanwhile.
template <int V, int C, class T>
HWY_INLINE void accumulate_tile(const T* x, Index count, Index columns, const double* factors,
                                Panel<double> sums, Index j, bool last, const char*& ahead) {
  Vec tile[V][C];
#pragma GCC unroll 20
  for (int t = 0; t < V * C; ++t) tile[t / C][t % C] = hn::Zero(kTag);
  for (Index i = 0; i < count; ++i) {
    Vec row[V];
#pragma GCC unroll 4
    for (int v = 0; v < V; ++v) row[v] = load(x + i * columns + j + v * kLanes);
#pragma GCC unroll 5
    for (int c = 0; c < C; ++c) {
      const Vec factor = hn::Set(kTag, factors[i * sums.outputs + c]);
#pragma GCC unroll 4
      for (int v = 0; v < V; ++v) tile[v][c] = hn::MulAdd(row[v], factor, tile[v][c]);
    }
    fetch_ahead<V * kLanes * sizeof(T) / 2>(ahead);
  }
#pragma GCC unroll 20
  for (int t = 0; t < V * C; ++t) {
    double* target = sums.values + t % C * sums.stride + j + t / C * kLanes;
    const Vec part = last ? fresh_lanes(tile[t / C][t % C], columns) : tile[t / C][t % C];
    hn::StoreU(hn::Add(load(target), part), kTag, target);
  }
}

template <int C, class T>
void accumulate_strip(const T* x, Index count, Index columns, const double* factors,
                      Panel<double> sums, Index width, const char* ahead) {
  if constexpr (C > 1) {
    if (width < C) return accumulate_strip<C - 1>(x, count, columns, factors, sums, width, ahead);
  }
  Index j = 0;
  for (; j + 4 * kLanes <= columns; j += 4 * kLanes) {
    accumulate_tile<4, C>(x, count, columns, factors, sums, j, false, ahead);
  }
  if (j + 2 * kLanes <= columns) {
    accumulate_tile<2, C>(x, count, columns, factors, sums, j, false, ahead);
    j += 2 * kLanes;
  }
  for (; j < columns; j += kLanes) {
    const bool last = j + kLanes > columns;
    accumulate_tile<1, C>(x, count, columns, factors, sums, last ? columns - kLanes : j, last,
                          ahead);
  }
}

template <class T>
double dot(const T* x, Index columns, const double* w) {
  Vec even = hn::Zero(kTag);
  Vec odd = hn::Zero(kTag);
  Index j = 0;
  for (; j + 2 * kLanes <= columns; j += 2 * kLanes) {
    even = hn::MulAdd(load(x + j), load(w + j), even);
    odd = hn::MulAdd(load(x + j + kLanes), load(w + j + kLanes), odd);
  }
  if (j + kLanes <= columns) {
    even = hn::MulAdd(load(x + j), load(w + j), even);
    j += kLanes;
  }
  double rest = 0;
  for (; j < columns; ++j) rest += x[j] * w[j];
  return total(hn::Add(even, odd)) + rest;
}

template <class T>
void add_row(const T* x, Index columns, double factor, double* w) {
  const Vec factors = hn::Set(kTag, factor);
  Index j = 0;
  for (; j + kLanes <= columns; j += kLanes) {
    hn::StoreU(hn::MulAdd(load(x + j), factors, load(w + j)), kTag, w + j);
  }
  for (; j < columns; ++j) w[j] += factor * x[j];
}

template <class T>
void multiply(const T* x, Index count, Index columns, Panel<const double> w, double* margins,
              const char* ahead) {
  if (columns < kLanes) {
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < w.outputs; ++k) {
        margins[i * w.outputs + k] = dot(x + i * columns, columns, w.values + k * w.stride);
      }
    }
    return;
  }
  for (Index k = 0; k < w.outputs; k += kTileOutputs) {
    multiply_strip<kTileOutputs>(x, count, columns, {w.values + k * w.stride, w.outputs, w.stride},
                                 w.outputs - k, margins + k, ahead);
  }
}

template <class T>
void accumulate(const T* x, Index count, Index columns, const double* factors, Panel<double> sums,
                const char* ahead) {
  if (columns < kLanes) {
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < sums.outputs; ++k) {
        add_row(x + i * columns, columns, factors[i * sums.outputs + k],
                sums.values + k * sums.stride);
      }
    }
    return;
  }
  for (Index k = 0; k < sums.outputs; k += kTileOutputs) {
    accumulate_strip<kTileOutputs>(x, count, columns, factors + k,
                                   {sums.values + k * sums.stride, sums.outputs, sums.stride},
                                   sums.outputs - k, ahead);
  }
}

template <class T>
void accumulate_moments(const T* x, Index count, Index columns, const double* factors,
                        double* moments) {
  Index j = 0;
  for (; j + kLanes <= columns; j += kLanes) {
    Vec sums = hn::Zero(kTag);
    Vec squares = hn::Zero(kTag);
    for (Index i = 0; i < count; ++i) {
      const Vec values = load(x + i * columns + j);
      const Vec weighted = hn::Mul(values, hn::Set(kTag, factors[i]));
      sums = hn::Add(sums, weighted);
      squares = hn::MulAdd(weighted, values, squares);
    }
    hn::StoreU(hn::Add(load(moments + j), sums), kTag, moments + j);
    hn::StoreU(hn::Add(load(moments + columns + j), squares), kTag, moments + columns + j);
  }
  for (; j < columns; ++j) {
    double sum = 0;
    double square = 0;
    for (Index i = 0; i < count; ++i) {
      const double value = x[i * columns + j];
      sum += factors[i] * value;
      square += factors[i] * value * value;
    }
    moments[j] += sum;
    moments[columns + j] += square;
  }
}

template <class T>
double scaled_norm(const T* x, Index columns, const double* centres, const double* scales) {
  const auto add = [&](Index j, Vec sum) __attribute__((always_inline)) HWY_ATTR {
    const Vec centred = hn::Sub(load(x + j), load(centres + j));
    return hn::MulAdd(hn::Mul(centred, load(scales + j)), centred, sum);
  };
  Vec even = hn::Zero(kTag);
  Vec odd = hn::Zero(kTag);
  Index j = 0;
  for (; j + 2 * kLanes <= columns; j += 2 * kLanes) {
    even = add(j, even);
    odd = add(j + kLanes, odd);
  }
  double rest = 0;
  for (; j < columns; ++j) rest += scales[j] * (x[j] - centres[j]) * (x[j] - centres[j]);
  return total(hn::Add(even, odd)) + rest;
}

template <class T, class Out>
void standardize(const T* x, Index columns, const double* centres, const double* scales,
                 double factor, Out* out) {
  Index j = 0;
  for (; j + kLanes <= columns; j += kLanes) {
    const Vec scaled = hn::Mul(hn::Mul(hn::Set(kTag, factor), load(scales + j)),
                               hn::Sub(load(x + j), load(centres + j)));
    store(scaled, out + j);
  }
  for (; j < columns; ++j) out[j] = static_cast<Out>(factor * scales[j] * (x[j] - centres[j]));
}

}  // namespace shardfit::kernels::HWY_NAMESPACE::dense
HWY_AFTER_NAMESPACE();

#endif
