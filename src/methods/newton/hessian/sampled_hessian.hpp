#pragma once

#include "kernels/blas.hpp"
#include "methods/newton/hessian/coordinates.hpp"
#include "methods/newton/hessian/row_sampler.hpp"

namespace shardfit::newton {

/// This rank's part of the mean loss's Hessian in the given coordinates, from sampled rows.
/// Only the lower triangle is set. T is float or double.
template <class T>
void sample_hessian(const Objective& objective, const Curvature& curvature,
                    const Coordinates& coordinates, const RowSample& sample,
                    blas::MatrixOf<T>& hessian);

/// Adds the l2 term to the ranks' sum, and mends the diagonal where the sample has missed a
/// column. A `blind` sample, drawn without the rows' norms, misses many; it is used only while all
/// rows have the same curvature, when the true diagonal is known to be 1.
template <class T>
void complete_hessian(const Objective& objective, const Coordinates& coordinates, bool blind,
                      blas::MatrixOf<T>& hessian);

}  // namespace shardfit::newton
