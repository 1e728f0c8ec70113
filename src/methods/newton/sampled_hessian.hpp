#pragma once

#include "kernels/blas.hpp"
#include "methods/newton/coordinates.hpp"
#include "methods/newton/row_sampler.hpp"

namespace shardfit::newton {

/// This rank's part of the mean loss's Hessian in the given coordinates, from sampled rows.
/// Only the lower triangle is set. T is float or double.
template <class T>
void sample_hessian(const Objective& objective, const Curvature& curvature,
                    const Coordinates& coordinates, const RowSample& sample,
                    blas::MatrixOf<T>& hessian);

/// Adds the l2 term to the ranks' sum, and lifts any diagonal entry below `least_diagonal`, or
/// else one that is zero, since then the sample has missed the column.
template <class T>
void complete_hessian(const Objective& objective, const Coordinates& coordinates,
                      double least_diagonal, blas::MatrixOf<T>& hessian);

}  // namespace shardfit::newton
