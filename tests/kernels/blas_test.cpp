// The calls of whichever BLAS is linked, against Eigen's own products.
#include "kernels/blas.hpp"

#include <gtest/gtest.h>

#include <filesystem>
#include <optional>
#include <thread>

#include "kernels/blas_threads.hpp"
#include "kernels/gemm.hpp"

namespace shardfit::blas {
namespace {

template <class T>
void check_factoring(T tolerance) {
  const MatrixOf<T> a = MatrixOf<T>::Random(7, 11);
  const MatrixOf<T> whole = MatrixOf<T>::Identity(7, 7) + T{2} * a.lazyProduct(a.transpose());
  MatrixOf<T> factor = MatrixOf<T>::Identity(7, 7);
  add_gram(a.data(), a.cols(), T{2}, factor);
  MatrixOf<T> panel = factor.leftCols(3);
  ASSERT_TRUE(cholesky(factor));
  EXPECT_TRUE(factor.lazyProduct(factor.transpose()).isApprox(whole, tolerance));
  ASSERT_TRUE(cholesky_panel(panel));
  EXPECT_TRUE(panel.isApprox(factor.leftCols(3), tolerance));

  VectorOf<T> x = whole.col(2);
  solve_cholesky(factor, x);
  EXPECT_TRUE(x.isApprox(VectorOf<T>::Unit(7, 2), tolerance));

  MatrixOf<T> rest = whole;
  subtract_product<T>(factor.bottomRows(4), factor.topRows(5), rest.bottomLeftCorner(4, 5));
  EXPECT_LT(rest.bottomLeftCorner(4, 5).norm(), tolerance * whole.norm());
  MatrixOf<T> negative = -whole;
  EXPECT_FALSE(cholesky(negative));
}

TEST(Blas, FactorsAndSolves) {
  check_factoring(1e-4F);
  check_factoring(1e-12);
}

TEST(Blas, MultipliesRowAfterRow) {
  // Eigen stores column after column, so each of its matrices is read as the transpose.
  const Eigen::MatrixXf a = Eigen::MatrixXf::Random(3, 4);
  const Eigen::MatrixXf b = Eigen::MatrixXf::Random(4, 5);
  const Eigen::MatrixXf a_rows = a.transpose();
  const Eigen::MatrixXf b_rows = b.transpose();
  for (const Operand left : {Operand{a_rows.data()}, Operand{a.data(), true}}) {
    for (const Operand right : {Operand{b_rows.data()}, Operand{b.data(), true}}) {
      Eigen::MatrixXf c_rows = Eigen::MatrixXf::Ones(5, 3);
      gemm(3, 5, 4, left, right, 2, c_rows.data());
      EXPECT_TRUE(c_rows.transpose().array().isApprox(a.lazyProduct(b).array() + 2));
    }
  }
}

std::ptrdiff_t threads_of_process() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
}

TEST(Blas, IsOnOneThreadWhileAnyCallerLives) {
  set_thread_count(2);
  const std::optional<int> before = thread_count();
  if (before != 2) GTEST_SKIP() << "this BLAS has no threads";
  std::optional<SingleThread> first(std::in_place);
  std::jthread([] {
    const SingleThread second;
    const std::ptrdiff_t threads = threads_of_process();
    const Eigen::MatrixXd a = Eigen::MatrixXd::Ones(300, 300);
    Eigen::MatrixXd gram = a;
    add_gram(a.data(), a.cols(), 1.0, gram);
    EXPECT_EQ(threads_of_process(), threads);
  }).join();
  EXPECT_EQ(thread_count(), 1);
  first.reset();
  EXPECT_EQ(thread_count(), before);
}

}  // namespace
}  // namespace shardfit::blas
