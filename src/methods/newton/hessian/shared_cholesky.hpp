#pragma once

#include "kernels/blas.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::newton {

/// Collective: sums the ranks' lower triangles, for rank `owner` or, if that is negative, for all.
template <class T>
void sum_lower_triangles(const Communicator& communicator, blas::MatrixOf<T>& matrix, int owner);

/// Collective: replaces a matrix that all ranks hold by its Cholesky factor, with the work dealt
/// out in panels of columns. False on all ranks if it is not positive definite.
template <class T>
bool shared_cholesky(const Communicator& communicator, blas::MatrixOf<T>& matrix,
                     const std::function<void()>& poll = {});

}  // namespace shardfit::newton
