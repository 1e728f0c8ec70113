// The methods that the papers compare against, beside literal transcriptions.
#include <fmt/format.h>

#include "methods/literal.hpp"

namespace shardfit::test {
namespace {

std::vector<Literal> three_penalties() {
  return {{"logistic", 0.02}, {"logistic", 0, 0.01}, {"logistic", 0.02, 0.01}};
}

TEST(Rivals, Svrg) {
  for (const Literal& p : three_penalties()) {
    for (const Index batch : {1, 3}) {
      const bool average = batch == 3;
      Vector snapshot = Literal::zero();
      std::vector<Vector> points;
      for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
        Draws draws(epoch);
        std::vector<Vector> x{snapshot};
        for (Index k = 0; k < 2 * kTinyRows / batch; ++k) {
          Vector v = p.gradient(snapshot);
          for (const Index i : draws.batch(batch)) {
            v += (p.gradient(i, x[k]) - p.gradient(i, snapshot)) / static_cast<double>(batch);
          }
          x.push_back(p.prox(x[k] - 1.5 * v, 1.5));
        }
        snapshot = average ? mean_of({x.begin() + 1, x.end()}) : x.back();
        points.push_back(average ? p.reported(snapshot) : snapshot);
      }
      p.expect_points("svrg",
                      {{"step", "1.5"},
                       {"batch", std::to_string(batch)},
                       {"snapshot", average ? "average" : "last"}},
                      points);
    }
  }
}

TEST(Rivals, LooplessSvrg) {
  for (const Literal& p : three_penalties()) {
    Vector x = Literal::zero();
    Vector w = x;
    std::vector<Vector> points;
    for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
      Draws draws(epoch);
      // The coin shows heads at the first step k with (1 - 1/n)^k below a uniform number.
      const double uniform = 1 - Random::to_unit(Words(0, Use::method, epoch).next());
      bool heads = false;
      for (int k = 1; !heads; ++k) {
        const Index i = draws.next();
        const Vector next = p.prox(x - (p.gradient(i, x) - p.gradient(i, w) + p.gradient(w)), 1);
        heads = std::pow(1 - 1.0 / kTinyRows, k) < uniform;
        if (heads) w = x;
        x = next;
      }
      points.push_back(w);
    }
    p.expect_points("lsvrg", {{"step", "1"}}, points);
  }
}

TEST(Rivals, Saga) {
  for (const Literal& p : three_penalties()) {
    for (const Index batch : {1, 3}) {
      const double step = 1 / (3 * p.smoothness());
      std::vector<Vector> table = first_table(p);
      Vector x = Literal::zero();
      std::vector<Vector> points;
      for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
        Draws draws(epoch);
        for (Index k = 0; k < kTinyRows / batch; ++k) {
          const std::vector<Index> rows = draws.batch(batch);
          Vector v = mean_of(table);
          for (const Index i : rows)
            v += (p.gradient(i, x) - table[i]) / static_cast<double>(batch);
          for (const Index i : rows) table[i] = p.gradient(i, x);
          x = p.prox(x - step * v, step);
        }
        points.push_back(x);
      }
      p.expect_points("saga", {{"batch", std::to_string(batch)}}, points);
    }
  }
}

TEST(Rivals, Katyusha) {
  for (const Literal& p : three_penalties()) {
    const double l = 4 * p.smoothness();
    const Index m = 2 * kTinyRows;
    Vector snapshot = Literal::zero();
    Vector y = snapshot;
    Vector z = snapshot;
    std::vector<Vector> points;
    for (int s = 0; s < kTinyEpochs; ++s) {
      Draws draws(s);
      const double tau = p.l2 > 0 ? std::min(std::sqrt(m * p.l2 / (3 * l)), 0.5) : 2.0 / (s + 4);
      const double alpha = 1 / (3 * tau * l);
      Vector sum = Literal::zero();
      double total = 0;
      for (int j = 0; j < m; ++j) {
        const Index i = draws.next();
        const Vector x = tau * z + 0.5 * snapshot + (1 - tau - 0.5) * y;
        const Vector v = p.gradient(snapshot) + p.gradient(i, x) - p.gradient(i, snapshot);
        z = p.prox(z - alpha * v, alpha);
        y = p.prox(x - v / (3 * l), 1 / (3 * l));
        sum += std::pow(1 + alpha * p.l2, j) * y;
        total += std::pow(1 + alpha * p.l2, j);
      }
      snapshot = sum / total;
      points.push_back(p.reported(snapshot));
    }
    p.expect_points("katyusha", {{"step", fmt::to_string(1 / (3 * l))}}, points);
  }
}

TEST(Rivals, Catalyst) {
  for (const Literal& p : {Literal("logistic", 0.002), Literal("logistic", 0, 0.01)}) {
    const double kappa = (p.smoothness() - p.l2) / (kTinyRows + 1) - p.l2;
    const double q = p.l2 / (p.l2 + kappa);
    const double step = 0.5;
    double alpha = q > 0 ? std::sqrt(q) : 1;
    Vector previous = Literal::zero();
    Vector y = previous;
    std::vector<Vector> points;
    for (Index k = 0; k < kTinyEpochs; ++k) {
      Draws draws(k);
      Vector x = y;
      for (Index t = 0; t < 2 * kTinyRows; ++t) {
        const Index i = draws.next();
        const Vector v = p.gradient(i, x) - p.gradient(i, previous) + p.gradient(previous);
        x = Literal::soft(x - step * (v - kappa * y), step * p.l1) / (1 + step * (p.l2 + kappa));
      }
      double next = 1;
      for (int round = 0; round < 50; ++round) {
        next -=
            (next * next - (1 - next) * alpha * alpha - q * next) / (2 * next + alpha * alpha - q);
      }
      y = x + alpha * (1 - alpha) / (alpha * alpha + next) * (x - previous);
      alpha = next;
      points.push_back(previous = x);
    }
    p.expect_points("catalyst", {{"step", "0.5"}}, points);
  }
}

TEST(Rivals, Sdca) {
  for (const Literal& p : {Literal("squared", 0.05), Literal("logistic", 0.02)}) {
    const double lambda_n = p.l2 * kTinyRows;
    Vector alpha = Vector::Zero(kTinyRows);
    Vector w = Literal::zero();
    std::vector<Vector> points;
    for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
      Draws draws(epoch);
      for (Index t = 0; t < kTinyRows; ++t) {
        // The best change makes -alpha_i the derivative at the new w. Bisection finds it.
        const Index i = draws.next();
        double change = 0;
        for (int halvings = 0; halvings < 60; ++halvings) {
          const double margin = p.row(i).dot(w + change / lambda_n * p.row(i));
          change += std::ldexp(alpha[i] + change + p.derivative(i, margin) > 0 ? -8 : 8, -halvings);
        }
        alpha[i] += change;
        w += change / lambda_n * p.row(i);
      }
      points.push_back(w);
    }
    p.expect_points("sdca", {}, points);
  }
}

TEST(Rivals, Sgd) {
  for (const Literal& p : three_penalties()) {
    for (const bool averaged : {false, true}) {
      Vector x = Literal::zero();
      std::vector<Vector> all;
      std::vector<Vector> points;
      for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
        Draws draws(epoch);
        for (Index k = 0; k < kTinyRows; ++k) {
          const double step = averaged ? 1 : 1 / (1 + static_cast<double>(all.size()) / kTinyRows);
          all.push_back(x = p.prox(x - step * p.gradient(draws.next(), x), step));
        }
        points.push_back(averaged ? p.reported(mean_of(all)) : x);
      }
      p.expect_points("sgd",
                      {{"step", "1"},
                       {"schedule", averaged ? "constant" : "decaying"},
                       {"snapshot", averaged ? "average" : "last"}},
                      points);
    }
  }
}

TEST(Rivals, GradientDescentAndItsAcceleration) {
  for (const Literal& p : three_penalties()) {
    for (const bool accelerated : {false, true}) {
      Vector x = Literal::zero();
      Vector y = x;
      double t = 1;
      std::vector<Vector> points;
      for (int k = 0; k < 5; ++k) {
        const Vector next = p.prox(y - 2 * p.gradient(y), 2);
        const double next_t = (1 + std::sqrt(1 + 4 * t * t)) / 2;
        y = next + (accelerated ? (t - 1) / next_t : 0) * (next - x);
        t = next_t;
        points.push_back(x = next);
      }
      p.expect_points(accelerated ? "agd" : "gd", {{"step", "2"}}, points);
    }
  }
}

/// With exact line searches on a quadratic, L-BFGS takes the steps of conjugate gradients.
TEST(Rivals, Lbfgs) {
  const Literal p("squared", 0.01);
  Vector x = Literal::zero();
  Vector direction = -p.f_gradient(x);
  std::vector<Vector> points;
  for (int k = 0; k < 3; ++k) {
    const Vector gradient = p.f_gradient(x);
    x += gradient.squaredNorm() / direction.dot(p.f_gradient(x + direction) - gradient) * direction;
    direction =
        p.f_gradient(x).squaredNorm() / gradient.squaredNorm() * direction - p.f_gradient(x);
    points.push_back(x);
  }
  p.expect_points("lbfgs", {}, points);
}

}  // namespace
}  // namespace shardfit::test
