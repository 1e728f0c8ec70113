#pragma once

#include <Eigen/Core>
#include <span>

/// Dense algebra from BLAS and LAPACK, for float and double. Symmetric matrices use their lower
/// triangle.
namespace shardfit {
class Communicator;
}

namespace shardfit::blas {

template <class T>
using MatrixOf = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
template <class T>
using VectorOf = Eigen::Matrix<T, Eigen::Dynamic, 1>;

/// gram += factor A A', where A has gram's rows and `count` columns, one after the other.
template <class T>
void add_gram(const T* a, Eigen::Index count, T factor, MatrixOf<T>& gram);

/// Replaces a matrix by its Cholesky factor. False if it is not positive definite.
template <class T>
bool cholesky(MatrixOf<T>& matrix);

/// The same for the first columns of a matrix, given as a tall panel.
template <class T>
bool cholesky_panel(MatrixOf<T>& panel);

/// Factors with the largest pivot first, for as long as one is above `least`, and returns how many
/// were. `order` has a place for each row, and gets the rows' numbers in the order of the pivots.
Eigen::Index pivoted_cholesky(MatrixOf<double>& matrix, double least, std::span<int> order);

/// c -= a b'
template <class T>
void subtract_product(Eigen::Ref<const MatrixOf<T>> a, Eigen::Ref<const MatrixOf<T>> b,
                      Eigen::Ref<MatrixOf<T>> c);

/// Solves L L' x = b in place.
template <class T>
void solve_cholesky(const MatrixOf<T>& factor, VectorOf<T>& b);

/// Keeps BLAS on one thread while any of these lives, since each core has a rank of its own.
/// Throws std::bad_alloc if a memory limit leaves no room for BLAS to work in.
class SingleThread {
 public:
  SingleThread();
  /// Collective.
  explicit SingleThread(const Communicator& ranks);
  ~SingleThread();
  SingleThread(const SingleThread&) = delete;
  SingleThread& operator=(const SingleThread&) = delete;
};

}  // namespace shardfit::blas
