#pragma once

#include <fmt/format.h>

#include "fit/problems.hpp"

namespace shardfit::test {

/// Each family has all that those before it have.
enum class Family {
  plain,
  general,  ///< Any convex loss, offsets, factors and bounds.
  extreme,  ///< Small, and with all that tests a stopping rule: see `draw_extreme_columns`.
};

class RandomProblem {
 public:
  RandomProblem(std::uint64_t seed, Family family)
      : extreme(family == Family::extreme), engine_(seed) {
    const bool general = family != Family::plain;
    std::vector<std::string> losses = general ? loss_names() : kConvexLosses;
    std::erase_if(losses, [](const std::string& name) { return !loss_traits(name).convex; });
    problem.loss = losses[engine_() % losses.size()];
    const Index rows = std::lround(extreme ? logarithmic(10, 500) : logarithmic(6, 2000));
    const double most_columns =
        extreme ? std::sqrt((problem.loss == "softmax" ? 3e3 : 6e4) / static_cast<double>(rows))
                : 1e5 / static_cast<double>(rows);
    const Index columns = std::lround(logarithmic(extreme ? 2 : 1, most_columns));
    const double density = chance(0.4) ? 1 : logarithmic(std::min(2.0 / columns, 0.5), 1);
    sparse = density < 1 ? chance(0.85) : chance(0.1);
    words = fmt::format("seed {}: {}, {} x {}, density {:.2g}, {}", seed, problem.loss, rows,
                        columns, density, sparse ? "sparse" : "dense");
    draw_columns(rows, columns, density);
    if (extreme) draw_extreme_columns();
    draw_targets();
    draw_units();
    if (extreme) disguise_columns();
    draw_penalty();
    if (general) draw_settings();
    if (extreme) draw_extreme_settings();
  }

  bool extreme;
  Table table;
  Problem problem;
  bool sparse = false;
  std::string words;
  std::vector<std::string> kinds;  ///< The named traits that were drawn.
  std::vector<Index> outliers;     ///< Rows whose target is a code for "unknown".
  std::int64_t broken_at = -1;     ///< The epoch after which the fit is to stop and resume.

 private:
  bool chance(double probability) { return uniform() < probability; }
  bool named_chance(double probability, const char* name) {
    const bool drawn = chance(probability);
    if (drawn) words += ", " + kinds.emplace_back(name);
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

  // The targets follow well-behaved columns, which `disguise_columns` then replaces by others that
  // span the same space and nearly cancel.
  void draw_extreme_columns() {
    const Index rows = table.x.rows();
    const Index columns = table.x.cols();
    if (named_chance(0.25, "powers")) {
      powers_ = std::min<Index>(columns, 2 + static_cast<Index>(engine_() % 5));
      half_range_ = std::round(logarithmic(4, 100));
      for (Index i = 0; i < rows; ++i) {
        const double t = std::round(half_range_ * (2 * uniform() - 1)) / half_range_;
        for (Index k = 0; k < powers_; ++k) table.x(i, k) = std::pow(t, k + 1);
      }
      years_ = (half_range_ * table.x.col(0)).array().round() + std::round(logarithmic(30, 3000));
    } else if (named_chance(0.33, "nearly collinear")) {
      twins_ = true;
      table.x.leftCols(2) = Matrix::NullaryExpr(rows, 2, [&] { return normal(); });
    }
    if (columns >= powers_ + 4 && named_chance(0.3, "categories")) {
      levels_ = 2 + static_cast<Index>(engine_() % (columns - powers_ - 3));
      table.x.rightCols(levels_).setZero();
      for (Index i = 0; i < rows; ++i)
        table.x(i, columns - static_cast<Index>(logarithmic(1, static_cast<double>(levels_ + 1)))) =
            1;
    }
    plain_ = table.x;
  }

  void disguise_columns() {
    // Multiples of one column are collinear but for their rounding, which only the reference can
    // use.
    for (Index j = 0; j < table.x.cols(); ++j) {
      for (Index k = 0; k < j; ++k) {
        if (plain_.col(j) == plain_.col(k)) table.x.col(j) = table.x.col(k);
      }
    }
    table.x.rightCols(levels_) = plain_.rightCols(levels_);
    for (Index k = 0; k < powers_; ++k) table.x.col(k) = years_.array().pow(k + 1);
    if (twins_) {
      table.x.col(0) = logarithmic(1e-2, 1e10) * (plain_.col(0).array() + (chance(0.5) ? 0 : 100));
      table.x.col(1) = table.x.col(0) +
                       table.x.col(0).cwiseAbs().mean() * logarithmic(1e-13, 1e-3) * plain_.col(1);
    }
    if (named_chance(0.25, "float32")) {
      table.float32 = true;
      table.x = table.x.cast<float>().cast<double>();
    }
  }

  void draw_extreme_targets(const LossTraits& loss) {
    if (loss.task != Task::regression || !loss.targets.holds(2)) return;
    if (named_chance(0.35, "targets in far units")) {
      const double unit = logarithmic(1e-20, 1e20);
      table.y *= unit;
      problem.delta *= unit;
      problem.overdispersion /= unit;
    }
    const double size = table.y.cwiseAbs().mean();
    if (loss.identity_link && named_chance(0.2, "targets far from zero"))
      table.y.array() += size * logarithmic(10, 1e12);
    if (loss.identity_link && table.y.size() > 30 && named_chance(0.4, "outliers")) {
      const double code = table.y.cwiseAbs().maxCoeff() * logarithmic(1e3, 1e12);
      for (Index k = std::lround(logarithmic(1, static_cast<double>(table.y.size()) / 10)); k > 0;
           --k) {
        outliers.push_back(static_cast<Index>(engine_() % table.y.size()));
        table.y[outliers.back()] = chance(0.8) ? code : -code;
      }
    }
  }

  void draw_extreme_settings() {
    const LossTraits loss = loss_traits(problem.loss);
    draw_extreme_targets(loss);
    if (loss.task != Task::multiclass && named_chance(0.2, "far offsets")) {
      const double most = loss.task == Task::regression && loss.identity_link
                              ? 1e9 * table.y.cwiseAbs().minCoeff() + 1
                              : 300;
      const double level = normal() * logarithmic(1e-3 * most, most);
      const double spread = logarithmic(1e-9 * most, most);
      table.offsets =
          Vector::NullaryExpr(table.x.rows(), [&] { return level + spread * uniform(); });
    }
    if (named_chance(0.4, "no penalty")) {
      problem.l2 = problem.l1 = Strength{};
    } else if (named_chance(0.25, "a tiny penalty")) {
      const double factor = logarithmic(1e-15, 1e-3);
      for (auto* strength : {&problem.l2, &problem.l1}) {
        if (*strength) (*strength)->value *= factor;
      }
    }
    if (named_chance(0.2, "uneven factors")) {
      problem.factors.resize(table.x.cols());
      for (double& factor : problem.factors) factor = chance(0.2) ? 0 : logarithmic(1e-6, 1e6);
    }
    problem.standardize = named_chance(0.3, "standardized");
    if (named_chance(0.25, "resumed")) broken_at = std::lround(logarithmic(1, 20)) - 1;
  }

  Matrix plain_;
  Vector years_;
  double half_range_ = 0;
  Index powers_ = 0;
  Index levels_ = 0;
  bool twins_ = false;
  std::mt19937_64 engine_;
  std::normal_distribution<> normal_;
};

}  // namespace shardfit::test
