#include "fit/other_models.hpp"

#include <algorithm>
#include <numeric>

#include "fit/loop/sum_iteration.hpp"
#include "fit/validation.hpp"
#include "io/files/limits.hpp"
#include "kernels/blas.hpp"
#include "messages/message.hpp"
#include "methods/finite_sum/linear_sum.hpp"
#include "methods/finite_sum/net_sum.hpp"
#include "methods/registry.hpp"
#include "nets/network.hpp"
#include "objective/linear_model.hpp"

namespace shardfit {
namespace {

/// A job as a finite sum in a method's variables.
struct PosedSum {
  std::unique_ptr<Objective> objective{};
  std::unique_ptr<LocalSum> sum{};  ///< In the model's parameters.
  Coordinates coordinates{};
  SumProfile profile{};
  Vector start{};
};

class ModelIteration final : public SumIteration {
 public:
  ModelIteration(const Job& job, PosedSum posed)
      : SumIteration({job.communicator, job.options, job.settings, job.stop,
                      nonconvex_method(job.options.solver, posed.profile), posed.profile},
                     in_coordinates(std::move(posed.sum), posed.coordinates),
                     std::move(posed.start)),
        posed_(std::move(posed)) {}

  void finish(Result& result) override {
    SumIteration::finish(result);
    const Vector parameters = posed_.coordinates.to_model(output());
    if (posed_.profile.is_net()) {
      result.model.coefficients.assign(parameters.begin(), parameters.end());
    } else {
      store_parameters(parameters, result.model);
    }
  }

 private:
  PosedSum posed_;
};

void pose_linear_model(const Job& job, PosedSum& posed) {
  const Objective& objective = *posed.objective;
  if (job.options.solver == "auto") posed.coordinates = standard_linear_coordinates(objective);
  posed.profile = profile_linear_sum(objective, posed.coordinates);
  posed.sum = make_linear_sum(objective);
  posed.start = Vector::Zero(objective.size());
  if (!job.options.initial) return;
  posed.start = posed.coordinates.from_model(
      parameters_of(*job.options.initial, objective.outputs(), job.problem.intercept));
}

void check_net_size(const Model& model, const Architecture& net) {
  if (std::ssize(model.coefficients) == net.parameters()) return;
  throw refusal("the model has {} parameters, but this {} needs {}", model.coefficients.size(),
                model.kind, net.parameters());
}

void check_float_range(const Objective& objective) {
  constexpr double kLargestInput = 1e18;
  const ColumnStatistics& statistics = objective.statistics();
  for (Index column = 0; column < objective.columns(); ++column) {
    const double size = std::sqrt(statistics.mean_square(column));
    if (size <= kLargestInput) continue;
    throw refusal(
        "column {} has values near {:.0e}, too large for a net, which computes in "
        "float32: scale it down",
        column + 1, size);
  }
}

/// A net needs no --loss, so a forgotten one would make a class of each value of a response.
void check_implied_classes(const Job& job) {
  const Index classes = std::ssize(job.classes);
  if (!job.problem.loss.empty() || classes <= std::max<Index>(100, job.total_rows / 10)) return;
  throw refusal(
      "the {} rows have {} distinct labels: give `loss squared` for a numeric "
      "response, or `loss softmax` if they are classes",
      job.total_rows, classes);
}

void pose_net(const Job& job, PosedSum& posed) {
  // The iterate, its averages, a copy of them all for the epoch, and the gradients.
  constexpr double kBytesForAParameter = 14 * sizeof(double);
  check_implied_classes(job);
  const Objective& objective = *posed.objective;
  const Architecture net = make_architecture(job.problem.model, job.problem.image_shape,
                                             objective.columns(), objective.outputs());
  job.communicator.agree([&] {
    io::check_memory(kBytesForAParameter * static_cast<double>(net.parameters()),
                     say("`model {}`", job.problem.model));
  });
  check_float_range(objective);
  if (job.options.solver == "auto") posed.coordinates = standard_net_coordinates(objective, net);
  posed.profile = {.kind = SumProfile::Kind::net};
  posed.sum = make_net_sum(objective, net);

  if (job.options.initial) {
    check_net_size(*job.options.initial, net);
    posed.start = posed.coordinates.from_model(as_vector(job.options.initial->coefficients));
    return;
  }
  // The random weights suit the method's variables; the output's bias suits the targets.
  Vector parameters = posed.coordinates.to_model(initial_parameters(net, job.options.seed));
  parameters.tail(objective.outputs()).setConstant(neutral_output(objective));
  posed.start = posed.coordinates.from_model(std::move(parameters));
}

}  // namespace

std::unique_ptr<Iteration> make_nonconvex_iteration(const Job& job) {
  demand(!job.penalty.is_bounded(), "bounds need a convex loss, such as `loss logistic`");
  if (!job.penalty.is_smooth()) {
    throw refusal("`l1` needs a linear model with a convex loss: use `l2` instead");
  }
  PosedSum posed{std::make_unique<Objective>(job.objective())};
  if (job.problem.model == "linear") {
    pose_linear_model(job, posed);
  } else {
    pose_net(job, posed);
  }
  return std::make_unique<ModelIteration>(job, std::move(posed));
}

void check_net_problem(const Problem& problem) {
  hidden_widths(problem.model);
  if (problem.intercept) return;
  throw refusal("`model {}` has a bias in every layer: leave out `intercept false`", problem.model);
}

std::vector<double> net_scores(const Model& model, const Design& rows) {
  const bool multiclass = loss_traits(model.loss).task == Task::multiclass;
  const Index outputs = multiclass ? std::ssize(model.classes) : 1;
  const Architecture net =
      make_architecture(model.kind, model.image_shape, rows.columns(), outputs);
  check_net_size(model, net);

  const blas::SingleThread one_thread;
  Network network(net, rows);
  network.set_parameters(model.coefficients);
  std::vector<double> scores(rows.rows() * outputs);
  std::vector<Index> batch;
  for (Index first = 0; first < rows.rows(); first += network.capacity()) {
    batch.resize(std::min(network.capacity(), rows.rows() - first));
    std::iota(batch.begin(), batch.end(), first);
    Eigen::Map<Matrix>(scores.data() + first * outputs, outputs, std::ssize(batch)) =
        network.forward(batch).cast<double>();
  }
  return scores;
}

}  // namespace shardfit
