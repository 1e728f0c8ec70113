#pragma once

#include <gtest/gtest.h>

#include "methods/problems.hpp"
#include "methods/stochastic/sampling/row_stream.hpp"

/// What a literal transcription of a paper needs: plain gradients, and the method's own draws.
namespace shardfit::test {

constexpr Index kTinyRows = 12;
constexpr Index kTinyColumns = 4;
constexpr Index kTinyEpochs = 3;

/// A tiny problem without intercept. Its largest row norm is exactly 1.
class Literal {
 public:
  Literal(const std::string& loss, double lambda, double mu = 0)
      : l2(lambda), l1(mu), loss_(loss), table_(random_table(loss, kTinyRows, kTinyColumns)) {
    for (double& value : table_.values) value = std::round(8 * value) / 16;
    std::fill_n(table_.values.begin(), kTinyColumns, 0.5);
  }

  [[nodiscard]] Vector row(Index i) const { return table_.row(i); }
  [[nodiscard]] double target(Index i) const { return table_.targets[i]; }
  /// The largest smoothness constant of a row, with l2.
  [[nodiscard]] double smoothness() const { return (loss_ == "squared" ? 1 : 0.25) + l2; }

  [[nodiscard]] double derivative(Index i, double margin) const {
    return loss_ == "squared" ? margin - target(i)
                              : -target(i) / (1 + std::exp(target(i) * margin));
  }
  /// Of the loss alone: one row's, and their mean.
  [[nodiscard]] Vector gradient(Index i, const Vector& w) const {
    return derivative(i, row(i).dot(w)) * row(i);
  }
  [[nodiscard]] Vector gradient(const Vector& w) const {
    Vector sum = zero();
    for (Index i = 0; i < kTinyRows; ++i) sum += gradient(i, w);
    return sum / kTinyRows;
  }
  /// Of the loss and the l2 term.
  [[nodiscard]] Vector f_gradient(Index i, const Vector& w) const {
    return gradient(i, w) + l2 * w;
  }
  [[nodiscard]] Vector f_gradient(const Vector& w) const { return gradient(w) + l2 * w; }

  [[nodiscard]] double value(const Vector& w) const {
    double sum = 0;
    for (Index i = 0; i < kTinyRows; ++i) {
      const double margin = row(i).dot(w);
      sum += loss_ == "squared" ? std::pow(margin - target(i), 2) / 2
                                : std::log1p(std::exp(-target(i) * margin));
    }
    return sum / kTinyRows + l2 / 2 * w.squaredNorm() + l1 * w.lpNorm<1>();
  }

  static Vector zero() { return Vector::Zero(kTinyColumns); }
  static Vector soft(Vector w, double amount) {
    for (double& value : w) value = std::copysign(std::max(std::abs(value) - amount, 0.0), value);
    return w;
  }
  [[nodiscard]] Vector prox(const Vector& w, double step) const {
    return soft(w, step * l1) / (1 + step * l2);
  }
  /// What is reported under l1 for a point that is an average: a step of 1 over the mean L.
  [[nodiscard]] Vector reported(const Vector& w) const {
    if (l1 == 0) return w;
    const double step = kTinyRows / as_vector(table_.values).squaredNorm() / (smoothness() - l2);
    return prox(w - step * gradient(w), step);
  }

  /// Checks the objective after each epoch, and the model, against the transcription's points.
  void expect_points(const std::string& solver, const std::map<std::string, std::string>& settings,
                     const std::vector<Vector>& points, double tolerance = 1e-12) const {
    for (const Storage storage : {Storage::dense, Storage::sparse}) {
      Trial trial = trial_of(solver, Inner::root, loss_, l2, l1);
      trial.problem.intercept = false;
      trial.options.settings = settings;
      trial.options.tolerance = 0;
      trial.options.max_passes = 1e9;
      trial.storage = storage;
      trial.epochs = std::ssize(points);
      SCOPED_TRACE(trial.label());
      const Outcome outcome = trial.run(table_);
      ASSERT_EQ(outcome.objectives.size(), points.size() + 1);
      Vector best = zero();
      for (std::size_t at = 0; at < points.size(); ++at) {
        EXPECT_NEAR(outcome.objectives[at + 1], value(points[at]), tolerance) << "epoch " << at;
        if (value(points[at]) < value(best)) best = points[at];
      }
      EXPECT_GT(best.norm(), 0.01);
      EXPECT_LE((outcome.coefficients() - best).norm(), 100 * tolerance);
    }
  }

  double l2;
  double l1;

 private:
  std::string loss_;
  Table table_;
};

/// Uniform draws from the words that a method gets for one use in one epoch, with seed 0.
class Draws {
 public:
  explicit Draws(Index epoch, Use use = Use::rows) : words_(0, use, epoch) {}
  Index next(Index count = kTinyRows) { return Random::to_index(words_.next(), count); }
  std::vector<Index> batch(Index size) {
    std::vector<Index> rows(size);
    for (Index& row : rows) row = next();
    return rows;
  }

 private:
  Words words_;
};

inline Vector mean_of(const std::vector<Vector>& vectors) {
  Vector sum = Literal::zero();
  for (const Vector& vector : vectors) sum += vector;
  return sum / static_cast<double>(vectors.size());
}

/// Each row's gradient at zero.
inline std::vector<Vector> first_table(const Literal& problem) {
  std::vector<Vector> table(kTinyRows);
  for (Index i = 0; i < kTinyRows; ++i) table[i] = problem.gradient(i, Literal::zero());
  return table;
}

}  // namespace shardfit::test
