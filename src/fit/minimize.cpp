#include <algorithm>
#include <array>
#include <cmath>

#include "fit/job.hpp"
#include "fit/loop/outer_loop.hpp"
#include "fit/loop/sum_iteration.hpp"
#include "messages/message.hpp"
#include "methods/finite_sum/methods.hpp"
#include "methods/registry.hpp"
#include "shardfit/finite_sum.hpp"

namespace shardfit {
namespace {

class UserSum final : public LocalSum {
 public:
  /// It takes the run `own` of the sum's rows.
  UserSum(const FiniteSum& sum, Range own) : sum_(sum), own_(own) {}

  [[nodiscard]] Index rows() const override { return own_.size(); }
  [[nodiscard]] Index dimension() const override { return sum_.dimension; }
  [[nodiscard]] std::span<const double> row_smoothness() const override {
    const std::span<const double> all = sum_.row_smoothness;
    return all.empty() ? all : all.subspan(own_.first, own_.size());
  }

  double add(const Vector& x, std::span<const Index> batch, double factor,
             double* gradient) override {
    gradient_.setZero(dimension());
    batch_.assign(batch.begin(), batch.end());
    for (Index& row : batch_) row += own_.first;
    const double values =
        sum_.evaluate({x.data(), static_cast<std::size_t>(x.size())}, batch_, as_span(gradient_));
    if (gradient != nullptr) Eigen::Map<Vector>(gradient, dimension()) += factor * gradient_;
    return values;
  }

 private:
  const FiniteSum& sum_;
  Range own_;
  std::vector<Index> batch_;
  Vector gradient_;
};

void check_own_sum(const FiniteSum& sum, const Options& options) {
  if (sum.rows < 0 || sum.dimension < 1) {
    throw refusal("a finite sum cannot have {} rows and dimension {}", sum.rows, sum.dimension);
  }
  if (sum.rows > 0 && !sum.evaluate) throw InputError("the finite sum has no evaluate function");
  if (!std::isfinite(sum.smoothness) || sum.smoothness < 0) {
    throw refusal("a finite sum's smoothness must be 0 or more, not {}", sum.smoothness);
  }
  const std::span<const double> constants = sum.row_smoothness;
  demand(constants.empty() || std::ssize(constants) == sum.rows,
         "the finite sum has {} rows but {} values of row_smoothness", sum.rows, constants.size());
  for (const double constant : constants) {
    demand(std::isfinite(constant) && constant >= 0, "a row's smoothness must be 0 or more, not {}",
           constant);
  }
  if (options.initial) {
    throw InputError("minimize takes no Options::initial: pass the point as its start");
  }
  // The options obey the same rules as for a nonconvex linear model.
  check_request({.loss = "sigmoid"}, options);
}

Vector shared_start(const Communicator& ranks, Index dimension, std::span<const double> start) {
  std::array extremes{dimension, -dimension};
  ranks.max_in_place(extremes);
  if (extremes[0] != -extremes[1]) {
    throw refusal("the ranks disagree on the dimension: {} and {}", -extremes[1], extremes[0]);
  }
  Vector x = as_vector(start);
  ranks.broadcast_resized(x);
  if (x.size() != dimension) {
    throw refusal("the start has {} values, but the dimension is {}", x.size(), dimension);
  }
  if (!x.allFinite()) throw InputError("the start holds a value that is not finite");
  return x;
}

Identity identify_sum(const Communicator& ranks, const FiniteSum& sum, Index rows,
                      const Options& options) {
  std::string text = sum.identity;
  ranks.broadcast_resized(text);
  Identity identity{{"model", "finite sum"},        {"identity", text},
                    {"rows", std::to_string(rows)}, {"dimension", std::to_string(sum.dimension)},
                    {"solver", options.solver},     {"seed", std::to_string(options.seed)}};
  identity.insert(options.settings.begin(), options.settings.end());
  return identity;
}

Minimum minimize_on_rank(const Session& session, const FiniteSum& sum,
                         std::span<const double> start, const Options& options) {
  const Communicator ranks(session);
  restart_counting_work();
  const StopRequest stop(ranks, options.interrupt, options.time_limit);
  ranks.agree([&] { check_own_sum(sum, options); });
  const Range own = options.threads > 1 ? ranks.share(sum.rows) : Range{0, sum.rows};
  const Index rows = ranks.sum(own.size());
  if (rows == 0) throw InputError("the finite sum has no rows");

  Settings settings(options.settings);
  const bool has_constants = ranks.any(!sum.row_smoothness.empty());
  demand(!has_constants || !ranks.any(sum.rows > 0 && sum.row_smoothness.empty()),
         "only some ranks give row_smoothness");
  const double largest = sum.row_smoothness.empty() ? 0 : std::ranges::max(sum.row_smoothness);
  const SumProfile profile{.smoothness = ranks.max(std::max(sum.smoothness, largest))};
  // Only the caller can know that a sum is quadratic, so no model of ours has this method.
  const NamedSumMethod method = options.solver == "qsvrg"
                                    ? NamedSumMethod{"qsvrg", make_quadratic_svrg}
                                    : nonconvex_method(options.solver, profile);
  SumIteration iteration({ranks, options, settings, stop, method, profile},
                         std::make_unique<UserSum>(sum, own),
                         shared_start(ranks, sum.dimension, start));
  settings.refuse_unread(options.solver);

  Result result{.summary = {.rows = rows, .columns = sum.dimension}};
  run_outer_loop(
      ranks, iteration, options, stop, [&] { return identify_sum(ranks, sum, rows, options); },
      result);
  const Vector& x = iteration.output();
  return {{x.begin(), x.end()}, iteration.gradient_norm(), result.summary};
}

}  // namespace

Minimum minimize(const Session& session, const FiniteSum& sum, std::span<const double> start,
                 const Options& options) {
  return on_ranks(session, options, [&](const Session& rank, const Options& own_options) {
    return minimize_on_rank(rank, sum, start, own_options);
  });
}

}  // namespace shardfit
