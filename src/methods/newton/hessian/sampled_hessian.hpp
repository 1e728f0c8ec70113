#pragma once

#include "kernels/blas.hpp"
#include "methods/newton/common/row_sampler.hpp"
#include "methods/newton/hessian/coordinates.hpp"

/// Both add this rank's part to the lower triangle of a Hessian in the given coordinates.
/// T is float or double.
namespace shardfit::newton {

/// For one output: the sum of weight x x' over `terms`, whose weights may have either sign.
template <class T>
void add_terms(const Objective& objective, const Coordinates& coordinates, const RowSample& terms,
               blas::MatrixOf<T>& hessian);

/// For softmax, whose second derivative is the sum of p_k p_l (e_k - e_l) (e_k - e_l)' over the
/// pairs of classes. Each row keeps about `pairs` of those, drawn by their size. It calls
/// `before_pair` for every pair of classes.
template <class T>
void add_class_pairs(const Objective& objective, const Curvature& curvature,
                     const Coordinates& coordinates, const RowSample& sample, double pairs,
                     const std::function<void()>& before_pair, blas::MatrixOf<T>& hessian);

}  // namespace shardfit::newton
