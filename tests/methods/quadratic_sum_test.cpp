// Q-SVRG on a caller's sum of quadratics.
#include <gtest/gtest.h>

#include "methods/finite_sum/batch_sampler.hpp"
#include "methods/problems.hpp"
#include "shardfit/finite_sum.hpp"

namespace shardfit::test {
namespace {

/// f_i(x) = x'Q_i x / 2 - c_i.x, with Q_i of rank 2. One term is far steeper than the others.
struct Quadratics {
  static constexpr Index kTerms = 40;
  static constexpr Index kDimension = 4;

  Quadratics() {
    const Table table = random_table("squared", 3 * kTerms, kDimension);
    for (Index i = 0; i < kTerms; ++i) {
      const Vector u = table.row(3 * i) * (i == 17 ? 6 : 1);
      const Vector v = table.row(3 * i + 1);
      matrices.emplace_back(u.lazyProduct(u.transpose()) + v.lazyProduct(v.transpose()));
      sides.push_back(table.row(3 * i + 2));
      constants.push_back(matrices.back().trace());
      h += matrices.back() / kTerms;
      c += sides.back() / kTerms;
    }
  }

  [[nodiscard]] Minimum run(Options options, bool with_constants, bool alone = false) const {
    const Range own = alone ? Range{0, kTerms} : world().share(kTerms);
    FiniteSum sum{.rows = own.size(),
                  .dimension = kDimension,
                  .evaluate = [&](auto x, auto batch, auto gradient) {
                    double value = 0;
                    for (const Index i : batch) {
                      const Vector image = matrices[own.first + i].lazyProduct(as_vector(x));
                      value += as_vector(x).dot(image / 2 - sides[own.first + i]);
                      Vector::Map(gradient.data(), kDimension) += image - sides[own.first + i];
                    }
                    return value;
                  }};
    if (with_constants) sum.row_smoothness = std::span(constants).subspan(own.first, own.size());
    options.solver = "qsvrg";
    return minimize(alone ? Session() : world().session(), sum, std::vector(kDimension, 0.0),
                    options);
  }

  std::vector<Matrix> matrices;
  std::vector<Vector> sides;
  std::vector<double> constants;
  Matrix h = Matrix::Zero(kDimension, kDimension);
  Vector c = Vector::Zero(kDimension);
};

TEST(MpiQuadraticSum, QsvrgIsAlgorithm1) {
  const Quadratics p;
  const double alpha = 0.02;
  const Index m = 9;
  const BatchSampler sampler(0, BatchSampling::uniform, p.kTerms, {0, p.kTerms});
  Vector theta0 = Vector::Zero(p.kDimension);
  for (Index epoch = 0; epoch < 2; ++epoch) {
    const Vector c_tilde = p.c - p.h.lazyProduct(theta0);
    Vector theta = theta0;
    Vector sum = Vector::Zero(p.kDimension);
    for (Index k = 0; k < m; ++k) {
      sum += theta;
      std::vector<Index> drawn;
      sampler.draw({epoch, k, 1}, drawn);
      theta -= alpha * Vector(p.matrices[drawn[0]].lazyProduct(theta - theta0) - c_tilde);
    }
    theta0 = sum / m;
  }
  const Minimum found =
      p.run({.settings = {{"step", "0.02"}, {"epoch-length", "9"}}, .max_passes = 2}, false);
  EXPECT_LE((as_vector(found.x) - theta0).norm(), 1e-14);
}

TEST(MpiQuadraticSum, DrawingByEachTermsConstantSolvesTheSystemSooner) {
  const Quadratics p;
  const Options options{.tolerance = 1e-10, .max_passes = 5000};
  const Minimum uniform = p.run(options, false);
  const Minimum weighted = p.run(options, true);
  for (const Minimum& found : {uniform, weighted}) {
    EXPECT_EQ(found.summary.status, Status::converged);
    EXPECT_LE((p.h.lazyProduct(as_vector(found.x)) - p.c).norm(), 1e-10);
  }
  EXPECT_LT(2 * weighted.summary.passes, uniform.summary.passes);
  EXPECT_EQ(p.run(options, true, true).summary.passes, weighted.summary.passes);
}

}  // namespace
}  // namespace shardfit::test
