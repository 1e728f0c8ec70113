#pragma once

#include <cstddef>

#ifndef SHARDFIT_BLAS_PREFIX
#define SHARDFIT_BLAS_PREFIX ""
#endif
/// Binds a declaration to a symbol of the BLAS library.
#define SHARDFIT_BLAS_SYMBOL(name) __asm__(SHARDFIT_BLAS_PREFIX name)

/// The Fortran interface of BLAS and LAPACK, which every vendor has under the same names. Fortran
/// takes each argument by its address, and after them the length of each that is a letter.
namespace shardfit::blas::fortran {

using Int = const int&;
using Letter = const char&;
using Length = std::size_t;

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type.
#define SHARDFIT_DECLARE_BLAS(T, initial)                                                         \
  void gemm(Letter transpose_a, Letter transpose_b, Int m, Int n, Int k, const T& alpha,          \
            const T* a, Int lda, const T* b, Int ldb, const T& beta, T* c, Int ldc, Length = 1,   \
            Length = 1) SHARDFIT_BLAS_SYMBOL(initial "gemm_");                                    \
  void syrk(Letter triangle, Letter transpose, Int n, Int k, const T& alpha, const T* a, Int lda, \
            const T& beta, T* c, Int ldc, Length = 1, Length = 1)                                 \
      SHARDFIT_BLAS_SYMBOL(initial "syrk_");                                                      \
  void trsm(Letter side, Letter triangle, Letter transpose, Letter diagonal, Int m, Int n,        \
            const T& alpha, const T* a, Int lda, T* b, Int ldb, Length = 1, Length = 1,           \
            Length = 1, Length = 1) SHARDFIT_BLAS_SYMBOL(initial "trsm_");                        \
  void trsv(Letter triangle, Letter transpose, Letter diagonal, Int n, const T* a, Int lda, T* x, \
            Int step, Length = 1, Length = 1, Length = 1) SHARDFIT_BLAS_SYMBOL(initial "trsv_");  \
  void potrf(Letter triangle, Int n, T* a, Int lda, int& info, Length = 1)                        \
      SHARDFIT_BLAS_SYMBOL(initial "potrf_")
// NOLINTEND(bugprone-macro-parentheses)

SHARDFIT_DECLARE_BLAS(float, "s");
SHARDFIT_DECLARE_BLAS(double, "d");

#undef SHARDFIT_DECLARE_BLAS

void pstrf(Letter triangle, Int n, double* a, Int lda, int* pivots, int& rank, const double& least,
           double* work, int& info, Length = 1) SHARDFIT_BLAS_SYMBOL("dpstrf_");

}  // namespace shardfit::blas::fortran
