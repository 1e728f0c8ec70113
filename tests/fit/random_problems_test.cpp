// `auto` on seeded random problems. SHARDFIT_RANDOM_SEEDS="FIRST COUNT" runs others, or more.
#include <fmt/format.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <sstream>

#include "fit/problems.hpp"

namespace shardfit {
namespace {

class RandomProblem {
 public:
  /// A `general` one may have any convex loss, offsets, factors and bounds.
  RandomProblem(std::uint64_t seed, bool general) : engine_(seed) {
    std::vector<std::string> losses = general ? loss_names() : test::kConvexLosses;
    std::erase_if(losses, [](const std::string& name) { return !loss_traits(name).convex; });
    problem.loss = losses[engine_() % losses.size()];
    const Index rows = std::lround(logarithmic(6, 2000));
    const Index columns = std::lround(logarithmic(1, 1e5 / static_cast<double>(rows)));
    const double density = chance(0.4) ? 1 : logarithmic(std::min(2.0 / columns, 0.5), 1);
    sparse = density < 1 ? chance(0.85) : chance(0.1);
    words = fmt::format("seed {}: {}, {} x {}, density {:.2g}, {}", seed, problem.loss, rows,
                        columns, density, sparse ? "sparse" : "dense");
    draw_columns(rows, columns, density);
    draw_targets();
    draw_units();
    draw_penalty();
    if (general) draw_settings();
  }

  /// F, by its definition.
  [[nodiscard]] double value(const Model& model, const Summary& summary) const {
    const Index outputs = std::ssize(model.intercepts);
    const auto loss = make_loss(problem, outputs);
    const Eigen::Map<const Matrix> w(model.coefficients.data(), table.x.cols(), outputs);
    Matrix margins = (table.x * w).transpose().colwise() + as_vector(model.intercepts);
    if (table.offsets.size() > 0) margins += table.offsets.transpose();
    Vector targets = table.y;
    if (loss->traits().task == Task::binary) targets = 2 * targets.array() - 1;
    Vector values(targets.size());
    Matrix slopes(outputs, targets.size());
    loss->evaluate(margins.data(), targets.data(), targets.size(), values.data(), slopes.data());
    const Vector weights = table.weights.size() > 0 ? table.weights : Vector::Ones(values.size());
    double sum = (weights.array() > 0).select(values, 0).dot(weights) / weights.sum();
    for (Index j = 0; j < w.rows(); ++j) {
      sum += (problem.factors.empty() ? 1 : problem.factors[j]) *
             (summary.l2 / 2 * w.row(j).squaredNorm() + summary.l1 * w.row(j).cwiseAbs().sum());
      if (problem.lower.empty()) continue;
      if (w.row(j).minCoeff() < problem.lower[j] || w.row(j).maxCoeff() > problem.upper[j])
        return INFINITY;
    }
    return sum;
  }

  test::Table table;
  Problem problem;
  bool sparse = false;
  std::string words;

 private:
  bool chance(double probability) { return uniform() < probability; }
  bool named_chance(double probability, const char* name) {
    const bool drawn = chance(probability);
    if (drawn) words += std::string(", ") + name;
    return drawn;
  }
  double uniform() { return std::uniform_real_distribution<>()(engine_); }
  double normal() { return normal_(engine_); }
  double logarithmic(double least, double most) {
    return least * std::pow(most / least, uniform());
  }

  void draw_columns(Index rows, Index columns, double density) {
    const bool counts = named_chance(0.3, "counts");
    const bool heavy = named_chance(0.15, "heavy tails");
    const double memory = named_chance(0.3, "correlated") ? 1 - logarithmic(1e-3, 0.5) : 0;
    const bool rare = density < 1 && named_chance(0.5, "rare columns");
    table.x.setZero(rows, columns);
    for (Index i = 0; i < rows; ++i) {
      double* row = table.x.data() + i * columns;
      double x = normal();
      for (Index j = 0; j < columns; ++j) {
        if (!chance(rare ? density * columns / (5.0 * (j + 1)) : density)) continue;
        x = memory * x + std::sqrt(1 - memory * memory) * normal();
        row[j] = heavy ? x / std::sqrt(uniform()) : x;
        if (counts) row[j] = std::ceil(row[j] * row[j]);
      }
    }
    if (named_chance(0.2, "repeated rows"))
      table.x.bottomRows(rows / 5) = table.x.topRows(rows / 5);
    if (named_chance(0.2, "repeated columns")) {
      table.x.rightCols(columns / 3) = table.x.leftCols(columns / 3);
    }
    if (named_chance(0.25, "weights")) {
      table.weights =
          Vector::NullaryExpr(rows, [&] { return chance(0.1) ? 0 : logarithmic(1, 100); });
      table.weights.head(6).setOnes();
    }
  }

  void draw_targets() {
    const Task task = loss_traits(problem.loss).task;
    const Index classes = task == Task::multiclass ? 3 + static_cast<Index>(engine_() % 4) : 2;
    const double relevant = logarithmic(0.02, 1);
    const Matrix truth = Matrix::NullaryExpr(table.x.cols(), classes,
                                             [&] { return chance(relevant) ? normal() : 0; });
    Matrix scores = table.x * truth;
    scores /= scores.norm() / std::sqrt(static_cast<double>(scores.size())) + 1e-9;
    const double noise = logarithmic(0.01, 2);
    scores += Matrix::NullaryExpr(scores.rows(), classes, [&] { return noise * normal(); });
    if (named_chance(0.2, "a rare class")) scores.col(0).array() -= 2.5;
    const double unit = chance(0.5) ? 1 : logarithmic(0.1, 1e4);
    table.y.resize(scores.rows());
    for (Index i = 0; i < scores.rows(); ++i) {
      Index best = 0;
      scores.row(i).maxCoeff(&best);
      table.y[i] = task != Task::regression ? static_cast<double>(i < classes ? i : best)
                                            : response(scores(i, 0), unit);
    }
    if (task == Task::regression) words += fmt::format(", targets of {:.2g}", unit);
  }

  [[nodiscard]] double response(double score, double unit) const {
    const LossTraits loss = loss_traits(problem.loss);
    if (loss.identity_link) return unit * score;
    if (!loss.targets.holds(2)) return std::round(10 / (1 + std::exp(-score))) / 10;
    const double mean = unit * std::exp(std::min(score, 5.0));
    return loss.targets.holds(0) ? std::floor(mean) : mean;
  }

  void draw_settings() {
    const Index columns = table.x.cols();
    problem.quantile = chance(0.5) ? 0.5 : 0.02 + 0.96 * uniform();
    problem.power = 1.05 + 0.9 * uniform();
    problem.overdispersion = logarithmic(0.05, 10);
    const LossTraits loss = loss_traits(problem.loss);
    if (loss.task != Task::multiclass && named_chance(0.3, "offsets")) {
      table.offsets = Vector::NullaryExpr(table.x.rows(), [&] { return normal() + 1; });
    }
    if (named_chance(0.25, "factors")) {
      for (Index j = 0; j < columns; ++j) problem.factors.push_back(logarithmic(0.03, 30));
    }
    // More would often leave no finite optimum.
    const Index most_free = std::min(columns, table.x.rows() / 20);
    if (most_free > 0 && named_chance(0.3, "free columns")) {
      problem.factors.resize(columns, 1);
      const Index count = std::lround(logarithmic(1, static_cast<double>(most_free)));
      for (Index k = 0; k < count; ++k) problem.factors[engine_() % columns] = 0;
    }
    if (named_chance(0.3, "bounds")) draw_bounds();
    if (loss.linear_pieces && 2 * columns < table.x.rows() && named_chance(0.3, "but no penalty")) {
      problem.l2 = problem.l1 = Strength{};
    }
  }

  void draw_bounds() {
    const bool signs = named_chance(0.5, "of signs");
    for (const auto column : table.x.colwise()) {
      const double unit =
          1 / (column.cwiseAbs().maxCoeff() + 1e-3) / static_cast<double>(table.x.cols());
      const double lower = signs ? 0 : unit * (normal() - 1);
      problem.lower.push_back(signs || chance(0.5) ? lower : -INFINITY);
      problem.upper.push_back(!signs && chance(0.5) ? lower + unit * logarithmic(0.1, 100)
                                                    : INFINITY);
    }
  }

  void draw_units() {
    if (named_chance(0.25, "raw units")) {
      for (auto column : table.x.colwise()) column *= logarithmic(1e-3, 1e4);
    }
    if (named_chance(0.15, "a column far from zero")) {
      table.x.col(0).array() += table.x.col(0).cwiseAbs().maxCoeff() * logarithmic(1, 1e4);
    }
  }

  void draw_penalty() {
    problem.intercept = !named_chance(0.2, "no intercept");
    const double kind = uniform();
    if (kind < 0.55) problem.l2 = Strength{logarithmic(1e-3, 100), true};
    if (kind > 0.45) problem.l1 = Strength{logarithmic(1e-2, 100), true};
    words += fmt::format(", l2 {:.2g}/n, l1 {:.2g}/n", problem.l2.value_or(Strength{}).value,
                         problem.l1.value_or(Strength{}).value);
  }

  std::mt19937_64 engine_;
  std::normal_distribution<> normal_;
};

// Any model's F bounds F* from above, so no gap may fall below the distance to the lowest F seen.
void expect_honest_convergence(bool general, std::uint64_t first, std::uint64_t count) {
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    const RandomProblem drawn(seed, general);
    SCOPED_TRACE(drawn.words);
    std::vector<Progress> trace;
    Options options{.time_limit = 60, .certify_every_epoch = seed % 2 == 0};
    options.on_progress = [&](const Progress& at) { trace.push_back(at); };
    const auto [model, summary] = drawn.table.fit(drawn.problem, options, drawn.sparse);
    if (summary.status == Status::unbounded) {
      // Only unpenalized columns can take F to zero.
      EXPECT_GT(std::ranges::count(drawn.problem.factors, 0.0), 0);
      EXPECT_LT(summary.objective, 1e-4 * trace.front().objective);
      continue;
    }
    EXPECT_EQ(to_string(summary.status), "converged")
        << summary.gap.value() / summary.objective << " after " << summary.epochs << " epochs of "
        << summary.detail;

    const Options further{.tolerance = 1e-11, .max_passes = 30, .initial = model};
    const Result better = drawn.table.fit(drawn.problem, further, drawn.sparse);
    const double rounding = 1e-9 * summary.objective + 1e-13 * drawn.table.y.cwiseAbs().mean();
    EXPECT_NEAR(drawn.value(model, summary), summary.objective, rounding);
    const double lowest = drawn.value(better.model, better.summary);
    for (const Progress& at : trace) {
      if (at.gap_is_certified) {
        EXPECT_GE(at.gap.value() + rounding, at.objective - lowest) << "epoch " << at.epoch;
      }
    }
  }
}

void try_some(bool general) {
  std::uint64_t first = 100 * static_cast<std::uint64_t>(test::world().size());
  std::uint64_t count = general ? 25 : 40;
  if (const char* seeds = std::getenv("SHARDFIT_RANDOM_SEEDS"))
    std::istringstream(seeds) >> first >> count;
  expect_honest_convergence(general, first, count);
}

TEST(MpiRandomProblems, EveryFitConvergesAndItsGapBoundsTheDistance) { try_some(false); }

TEST(MpiRandomProblems, SoDoThoseWithAnyLossOffsetsFactorsAndBounds) { try_some(true); }

// Few rows in raw units: dual values under 1e-16, and a rung that crawls before others are tried.
TEST(HardRandomProblems, Converge) {
  for (const std::uint64_t seed : {5019, 46050, 48892}) expect_honest_convergence(false, seed, 1);
}

}  // namespace
}  // namespace shardfit
