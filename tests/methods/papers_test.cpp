// The methods of the four papers against literal transcriptions, in the papers' own letters.
#include <set>

#include "methods/literal.hpp"

namespace shardfit::test {
namespace {

TEST(Kahale, QsvrgIsAlgorithm1WithTheRidgeMatricesOfSection32) {
  const Literal p("squared", 0.05);
  const Index m = 20;
  std::vector<double> norms(kTinyRows);
  for (Index i = 0; i < kTinyRows; ++i) norms[i] = p.row(i).squaredNorm();
  const double mean_norm = as_vector(norms).mean();
  AliasTable alias;
  alias.build(norms);

  Vector theta0 = Literal::zero();
  std::vector<Vector> points;
  for (Index h = 0; h < kTinyEpochs; ++h) {
    Words words(0, Use::rows, h);
    const Vector c = -p.f_gradient(theta0) / (p.l2 + mean_norm);
    std::vector<Vector> theta{theta0};
    for (Index k = 0; k < m - 1; ++k) {
      const Vector u = p.row(alias.draw(words.next())).normalized();
      const Vector away = theta[k] - theta0;
      const Vector q_away = (p.l2 * away + mean_norm * u * u.dot(away)) / (p.l2 + mean_norm);
      theta.emplace_back(theta[k] - (q_away - c));
    }
    points.push_back(theta0 = mean_of(theta));
  }
  p.expect_points("qsvrg", {{"epoch-length", "20"}}, points);
}

/// Equation 9, with the shrinkage corrected.
std::vector<Vector> literal_sag(const Literal& p, double alpha, Index batch, bool cyclic,
                                Vector x = Literal::zero(), Index first_epoch = 0) {
  std::vector<Vector> y(kTinyRows, Literal::zero());
  Vector d = Literal::zero();
  std::set<Index> seen;
  std::vector<Vector> points(first_epoch, x);
  for (Index epoch = first_epoch; epoch < kTinyEpochs; ++epoch) {
    Draws draws(epoch);
    for (Index k = 0; k < kTinyRows / batch; ++k) {
      for (const Index i : cyclic ? std::vector{k} : draws.batch(batch)) {
        d -= y[i];
        y[i] = p.gradient(i, x);
        d += y[i];
        seen.insert(i);
      }
      const auto m = static_cast<double>(first_epoch > 0 ? kTinyRows : std::ssize(seen));
      x = (1 - alpha * p.l2) * x - alpha / m * d;
    }
    points.push_back(x);
  }
  return points;
}

TEST(LeRoux, SagAndIagAreEquation9) {
  const Literal p("logistic", 0.02);
  p.expect_points("sag", {}, literal_sag(p, 1 / p.smoothness(), 1, false));
  p.expect_points("sag", {{"batch", "3"}, {"step", "2"}}, literal_sag(p, 2, 3, false));
  p.expect_points("iag", {}, literal_sag(p, 0.5 / kTinyRows / p.smoothness(), 1, true));
}

TEST(LeRoux, SagKeepsOneGradientForEachGroupAsInSection6) {
  const Literal p("logistic", 0.02);
  // Groups of at most 5 rows are three of 4 rows, and of at most 7 two of 6.
  for (const auto& [most, groups] : {std::pair<int, Index>{5, 3}, {7, 2}, {1, 12}}) {
    std::vector<Vector> y(groups, Literal::zero());
    std::set<Index> seen;
    Vector x = Literal::zero();
    std::vector<Vector> points;
    for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
      Draws draws(epoch);
      for (Index k = 0; k < groups; ++k) {
        const Index group = draws.next(groups);
        std::vector<Vector> gradients;
        for (Index i = group; i < kTinyRows; i += groups) gradients.push_back(p.gradient(i, x));
        y[group] = mean_of(gradients);
        seen.insert(group);
        const double n_over_m = static_cast<double>(groups) / static_cast<double>(seen.size());
        x = (1 - 2 * p.l2) * x - 2 * n_over_m * mean_of(y);
      }
      points.push_back(x);
    }
    p.expect_points("sag", {{"group-size", std::to_string(most)}, {"step", "2"}}, points);
  }
}

TEST(LeRoux, TheFirstPassOfProposition2IsAveragedSgd) {
  const Literal p("logistic", 0.02);
  Draws draws(0);
  std::vector<Vector> x{Literal::zero()};
  for (int k = 1; k < kTinyRows; ++k) {
    const double gamma = 1 / (2 * p.smoothness() + p.l2 / 2 * k);
    x.emplace_back(x.back() - gamma * p.f_gradient(draws.next(), x.back()));
  }
  p.expect_points("sag", {{"first-pass", "sgd"}, {"step", "1"}},
                  literal_sag(p, 1, 1, false, mean_of(x), 1));
}

/// Equations 10 and 11.
double literal_theta(const Literal& p, const Vector& x, double zeta_p) {
  double b_a_x = 0;
  double a_x = 0;
  for (Index i = 0; i < kTinyRows; ++i) {
    b_a_x += p.target(i) * p.row(i).dot(x) / kTinyRows;
    a_x += std::pow(p.row(i).dot(x), 2) / kTinyRows;
  }
  const double below = a_x + zeta_p + p.l2 * x.squaredNorm();
  if (below == 0) return 1;
  return Literal::soft(Vector::Constant(1, (b_a_x + zeta_p) / below),
                       p.l1 * x.lpNorm<1>() / below)[0];
}

/// Algorithms 1 and 2, with theta at every step.
std::vector<Vector> literal_sd(const Literal& p, double eta, bool saga) {
  const double sigma = 0.5;
  const double zeta = 0.1 * eta / (1 - p.smoothness() * eta);
  const Index m = saga ? kTinyRows : 2 * kTinyRows;
  std::vector<Vector> table = first_table(p);
  Vector x_tilde = Literal::zero();
  Vector y_tilde = x_tilde;
  std::vector<Vector> points;
  for (Index s = 0; s < kTinyEpochs; ++s) {
    Draws draws(s);
    Vector x = saga || p.l2 > 0 ? x_tilde : y_tilde;
    std::vector<Vector> x_hat{x};
    for (Index k = 1; k <= m; ++k) {
      const Index i = draws.next();
      const Vector residual = p.gradient(i, x) - (saga ? table[i] : p.gradient(i, x_tilde));
      const Vector mu = saga ? mean_of(table) : p.gradient(x_tilde);
      table[i] = p.gradient(i, x);
      const Vector y = p.prox(x - eta * (residual + mu), eta);
      x_hat.emplace_back(literal_theta(p, x, zeta * residual.squaredNorm()) * x);
      x = y + (1 - sigma) * (x_hat[k] - x_hat[k - 1]);
    }
    x_tilde = mean_of({x_hat.begin() + 1, x_hat.end()});
    y_tilde = (x - (1 - sigma) * x_hat[m]) / sigma;
    points.push_back(p.reported(x_tilde));
  }
  return points;
}

TEST(Shang, SvrgSdAndSagaSdAreAlgorithms1And2) {
  const std::map<std::string, std::string> settings{
      {"step", "0.3"}, {"decrease-steps", "24"}, {"factor-rank", "4"}};
  for (const Literal& p :
       {Literal("squared", 0.05), Literal("squared", 0, 0.02), Literal("squared", 0.05, 0.02)}) {
    p.expect_points("svrg-sd", settings, literal_sd(p, 0.3, false));
    p.expect_points("saga-sd", settings, literal_sd(p, 0.3, true));
  }
}

TEST(Shang, SvrgSdiIsAlgorithm4) {
  for (const Literal& p : {Literal("logistic", 1e-6), Literal("logistic", 0, 0.01)}) {
    const double eta = 1.5;
    const double sigma =
        p.l2 > 0 ? 0.618 - 0.382 / (1 + std::exp(-std::log(6 * p.l2) - 12)) : 1 / (1000.0 / 3 + 3);
    Vector x = Literal::zero();
    Vector x_tilde = x;
    std::vector<Vector> points;
    for (Index s = 0; s < kTinyEpochs; ++s) {
      Draws draws(s);
      std::vector<Vector> terms;
      for (Index k = 0; k < 2 * kTinyRows; ++k) {
        const Index i = draws.next();
        const Vector v = p.gradient(i, x) - p.gradient(i, x_tilde) + p.gradient(x_tilde);
        const Vector next = p.prox(x - eta * v, eta);
        terms.emplace_back(next + (1 - sigma) * (next - x));
        x = next;
      }
      x_tilde = mean_of(terms);
      points.push_back(p.reported(x_tilde));
    }
    p.expect_points("svrg-sdi", {{"step", "1.5"}}, points);
  }
}

TEST(Shang, SagaSdiIsAlgorithm5) {
  for (const Literal& p : {Literal("logistic", 1e-5), Literal("logistic", 1e-5, 0.01)}) {
    const double eta = 0.7;
    const double sigma = 0.5 - 0.5 / (1 + std::exp(-std::log(p.l2) - 12));
    std::vector<Vector> table = first_table(p);
    Vector x = Literal::zero();
    std::vector<Vector> points;
    for (Index epoch = 0; epoch < kTinyEpochs; ++epoch) {
      Draws draws(epoch);
      for (Index k = 0; k < kTinyRows; ++k) {
        const Index i = draws.next();
        const Vector v = p.gradient(i, x) - table[i] + mean_of(table);
        table[i] = p.gradient(i, x);
        const Vector next = p.prox(x - eta * v, eta);
        x = next + (1 - sigma) * (next - x);
      }
      points.push_back(p.reported(x));
    }
    p.expect_points("saga-sdi", {{"step", "0.7"}}, points);
  }
}

/// One stage of Algorithm 4, for logistic loss, on f + gamma/2 |w - z|^2 and from z.
Vector literal_mbsvrp_stage(const Literal& p, Index s, const Vector& w_tilde, bool option_2,
                            double gamma, const Vector& z) {
  const Index b = 6;
  const double eta = 0.5;
  const double root = std::sqrt((p.l2 + gamma) * eta);
  const double nu = (1 - root) / (1 + root);
  const double lambda_bar = 1 / std::sqrt(6.0);
  const auto grad = [&](Index i, const Vector& w) -> Vector {
    return p.f_gradient(i, w) + gamma * (w - z);
  };
  const std::vector<Index> fixed = Draws(0, Use::held_rows).batch(b);
  Draws batches(s);
  Draws picks(s, Use::method);

  const Vector v_tilde = p.f_gradient(w_tilde) + gamma * (w_tilde - z);
  Vector y = z;
  Vector previous = z;
  for (Index t = 0; t < 2 * kTinyRows / b; ++t) {
    Vector u = eta * v_tilde;
    for (const Index i : batches.batch(b)) u += eta / b * (grad(i, y) - grad(i, w_tilde));
    Vector w = y;
    for (Index k = 0; k < b; ++k) {
      const Index i = fixed[picks.next(b)];
      const double miss = std::abs(p.derivative(i, p.row(i).dot(y)));
      const Vector change =
          option_2 ? Vector(miss * (1 - miss) * p.row(i).dot(w - y) * p.row(i) + p.l2 * (w - y))
                   : Vector(grad(i, w) - grad(i, y));
      w = Literal::soft(w - eta * (change + lambda_bar * (w - y) + u), eta * eta * p.l1);
    }
    y = w + nu * (w - previous);
    previous = w;
  }
  return previous;
}

TEST(Wang, MbsvrpIsAlgorithm4WithEitherOption) {
  for (const Literal& p : {Literal("logistic", 0.02), Literal("logistic", 0.02, 0.01)}) {
    for (const bool option_2 : {false, true}) {
      std::vector<Vector> points;
      Vector w = Literal::zero();
      for (Index s = 0; s < kTinyEpochs; ++s) {
        points.push_back(w = literal_mbsvrp_stage(p, s, w, option_2, 0, w));
      }
      p.expect_points(option_2 ? "mbsvrp-2" : "mbsvrp", {{"step", "0.5"}, {"batch", "6"}}, points);
    }
  }
}

TEST(Wang, AccMbsvrpIsAlgorithm2) {
  const Literal p("logistic", 0.002);
  const double gamma = 0.05;
  const double root = std::sqrt(p.l2 / (p.l2 + gamma));
  Vector w = Literal::zero();
  Vector z = w;
  std::vector<Vector> points;
  for (Index r = 0; r < kTinyEpochs; ++r) {
    const Vector next = literal_mbsvrp_stage(p, r, w, false, gamma, z);
    z = next + (1 - root) / (1 + root) * (next - w);
    points.push_back(w = next);
  }
  p.expect_points("acc-mbsvrp", {{"step", "0.5"}, {"batch", "6"}, {"kappa", "0.05"}}, points);
}

TEST(Wang, AccSvrgIsAlgorithm3) {
  const Literal p("logistic", 0.02);
  const double eta = 1;
  const double alpha = std::sqrt(eta * p.l2 / 2);
  Vector w_tilde = Literal::zero();
  std::vector<Vector> points;
  for (Index s = 0; s < kTinyEpochs; ++s) {
    Draws draws(s);
    Vector w = w_tilde;
    Vector y = w;
    for (Index t = 0; t < 2 * kTinyRows / 4; ++t) {
      Vector v = p.f_gradient(w_tilde);
      for (const Index i : draws.batch(4)) v += (p.f_gradient(i, y) - p.f_gradient(i, w_tilde)) / 4;
      const Vector next = y - eta * v;
      y = next + (1 - alpha) / (1 + alpha) * (next - w);
      w = next;
    }
    points.push_back(w_tilde = w);
  }
  p.expect_points("acc-svrg", {{"step", "1"}, {"batch", "4"}}, points);
}

TEST(Wang, DaneSolvesEquation11) {
  const Literal p("logistic", 0.02);
  const double lambda_bar = 0.2;
  const std::vector<Index> fixed = Draws(0, Use::held_rows).batch(6);
  Vector previous = Literal::zero();
  std::vector<Vector> points;
  for (Index t = 0; t < kTinyEpochs; ++t) {
    Vector w = previous;
    for (int round = 0; round < 100; ++round) {
      Vector slope = p.f_gradient(previous) + lambda_bar * (w - previous);
      for (const Index i : fixed) slope += (p.f_gradient(i, w) - p.f_gradient(i, previous)) / 6;
      w -= 2 * slope;
    }
    points.push_back(previous = w);
  }
  p.expect_points("dane", {{"batch", "6"}, {"damping", "0.2"}, {"inner-passes", "300"}}, points);
}

}  // namespace
}  // namespace shardfit::test
