#pragma once

#include <atomic>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "data/vector.hpp"
#include "methods/registry.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/shardfit.hpp"
#include "support/world.hpp"

/// Small problems, and ways to run a named method on them.
namespace shardfit::test {

/// All rows of a data set, on every rank.
struct Table {
  Index columns = 0;
  std::vector<double> values{};  ///< Row after row.
  std::vector<double> targets{};
  std::vector<double> weights{};
  std::vector<double> offsets{};

  [[nodiscard]] Index rows() const { return std::ssize(targets); }
  [[nodiscard]] Vector row(Index i) const {
    return as_vector(std::span(values).subspan(i * columns, columns));
  }
};

/// Rows with about a third of their entries zero, and noisy targets that suit the loss.
inline Table random_table(const std::string& loss, Index rows, Index columns, unsigned seed = 1) {
  std::mt19937_64 engine(seed);
  const auto uniform = [&] { return static_cast<double>(engine() >> 11) * 0x1p-52 - 1; };
  Table table{columns};
  for (Index i = 0; i < rows; ++i) {
    double signal = 0.3 + 1.5 * uniform();
    for (Index j = 0; j < columns; ++j) {
      table.values.push_back(uniform() < -0.3 ? 0 : uniform());
      if (j < 3) signal += (j == 1 ? -1 : 1) * table.values.back();
    }
    if (loss == "poisson") signal = std::floor(std::exp(signal / 2));
    if (loss == "softmax") signal = std::clamp(std::round(signal), -1.0, 1.0);
    if (loss == "logistic" || loss.ends_with("hinge")) signal = signal > 0 ? 1 : -1;
    table.targets.push_back(signal);
  }
  return table;
}

enum class Storage { dense, sparse };

/// A fit, and the objective at the start and after each epoch.
struct Outcome {
  Result result;
  std::vector<double> objectives;

  [[nodiscard]] const Summary& summary() const { return result.summary; }
  [[nodiscard]] Vector coefficients() const { return as_vector(result.model.coefficients); }
};

struct Trial {
  Problem problem;
  Options options;
  Storage storage = Storage::dense;
  Index epochs = -1;                 ///< Stop after so many.
  bool alone = false;                ///< Each rank fits all rows by itself.
  std::optional<Session> session{};  ///< In place of either.

  /// On this rank's rows `range`.
  [[nodiscard]] Outcome run(const Table& table, Range range) const {
    const Index count = range.size();
    const double* dense = table.values.data() + range.first * table.columns;
    std::vector<double> values;
    std::vector<std::int32_t> indices;
    std::vector<std::int64_t> offsets{0};
    for (Index at = 0; storage == Storage::sparse && at < count * table.columns; ++at) {
      if (dense[at] != 0) {
        values.push_back(dense[at]);
        indices.push_back(static_cast<std::int32_t>(at % table.columns));
      }
      if ((at + 1) % table.columns == 0) offsets.push_back(std::ssize(values));
    }
    Data data{storage == Storage::dense ? Rows::dense(dense, count, table.columns)
                                        : Rows::sparse(values.data(), indices.data(),
                                                       offsets.data(), count, table.columns),
              std::span(table.targets).subspan(range.first, count)};
    if (!table.weights.empty()) data.weights = std::span(table.weights).subspan(range.first, count);
    if (!table.offsets.empty()) data.offsets = std::span(table.offsets).subspan(range.first, count);

    Outcome outcome;
    std::atomic<bool> enough = false;
    Options watched = options;
    if (watched.interrupt == nullptr) watched.interrupt = &enough;
    watched.on_progress = [&](const Progress& progress) {
      outcome.objectives.push_back(progress.objective);
      enough = progress.epoch == epochs;
    };
    outcome.result =
        fit(session.value_or(alone ? Session() : world().session()), data, problem, watched);
    return outcome;
  }

  [[nodiscard]] Outcome run(const Table& table) const {
    return run(table, alone ? Range{0, table.rows()} : world().share(table.rows()));
  }

  [[nodiscard]] std::string label() const {
    std::string text = options.solver + (options.inner == Inner::root ? " root " : " local ") +
                       problem.loss + " l2=" + std::to_string(problem.l2->value) +
                       " l1=" + std::to_string(problem.l1->value) +
                       (storage == Storage::dense ? " dense" : " sparse") +
                       (problem.intercept ? "" : " no intercept");
    for (const auto& [name, value] : options.settings) {
      text.append(" ").append(name).append("=").append(value);
    }
    return text;
  }
};

/// With an intercept, unless the method cannot have one.
inline Trial trial_of(const std::string& solver, Inner inner, const std::string& loss, double l2,
                      double l1 = 0) {
  return {{.loss = loss, .l2 = Strength{l2}, .l1 = Strength{l1}, .intercept = solver != "sdca"},
          {.solver = solver, .inner = inner}};
}

inline bool is_full_gradient(const std::string& solver) {
  return solver == "gd" || solver == "agd" || solver == "lbfgs";
}

inline std::vector<Inner> modes_of(const std::string& solver) {
  if (is_full_gradient(solver)) return {Inner::local};
  return {Inner::local, Inner::root};
}

/// The methods for convex linear models, less Newton's.
inline std::vector<std::string> named_solvers() {
  std::vector<std::string> names;
  for (const MethodEntry& method : method_registry()) {
    if (method.make == nullptr || method.name == "auto" || method.name == "newton") continue;
    names.emplace_back(method.name);
  }
  return names;
}

/// The limits of each method, stated apart from the registry's.
inline bool takes(const std::string& solver, const std::string& loss, double l2, double l1) {
  if (loss != "squared" && (solver == "qsvrg" || solver.ends_with("-sd"))) return false;
  if (solver == "sdca" && (l2 == 0 || loss == "softmax")) return false;
  return l1 == 0 || (solver != "qsvrg" && solver != "sag" && solver != "iag" && solver != "lbfgs" &&
                     solver != "sdca");
}

/// Whether the method reaches a tight tolerance in reasonable time.
inline bool is_exact(const std::string& solver) { return solver != "sgd" && solver != "iag"; }

}  // namespace shardfit::test
