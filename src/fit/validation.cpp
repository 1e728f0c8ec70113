#include "fit/validation.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "data/vector.hpp"
#include "fit/column_settings.hpp"
#include "fit/other_models.hpp"
#include "fit/standard_errors.hpp"
#include "messages/message.hpp"
#include "methods/registry.hpp"

namespace shardfit {
namespace {

void check_strength(const char* name, const std::optional<Strength>& strength) {
  if (!strength) return;
  demand(std::isfinite(strength->value) && strength->value >= 0, "`{}` must be 0 or more, not {}",
         name, strength->value);
}

void check_shard(const Observations& data, const LossTraits& loss, Index first_row) {
  for (Index i = 0; i < data.rows(); ++i) {
    const double target = data.targets[i];
    if (loss.targets.holds(target)) continue;
    throw refusal("row {} has the target {}, but the {} loss needs a finite one{}",
                  first_row + i + 1, target, loss.name, loss.targets.words);
  }
  for (Index i = 0; i < std::ssize(data.weights); ++i) {
    if (data.weights[i] >= 0 && std::isfinite(data.weights[i])) continue;
    throw refusal("row {} has the weight {}; weights must be finite, and 0 or more",
                  first_row + i + 1, data.weights[i]);
  }
  for (const auto& [name, values] : {std::pair{"offset", data.offsets}, {"fold", data.folds}}) {
    for (Index i = 0; i < std::ssize(values); ++i) {
      if (std::isfinite(values[i])) continue;
      throw refusal("row {} has the {} {}; it must be finite", first_row + i + 1, name, values[i]);
    }
  }
}

}  // namespace

bool is_convex(const Problem& problem) {
  return problem.model == "lda" || (problem.model == "linear" && loss_traits(problem.loss).convex);
}

void check_request(const Problem& problem, const Options& options) {
  const LossTraits loss = loss_traits(problem);
  demand(problem.class_weight == "none" || problem.class_weight == "balanced",
         "`class-weight` takes one of none, balanced, not '{}'", problem.class_weight);
  demand(problem.class_weight == "none" || loss.task != Task::regression,
         "`class-weight` needs classes, and the {} loss has none", loss.name);
  if (problem.model == "lda") {
    demand(problem.loss.empty(), "`model lda` takes no `loss`");
  } else if (problem.model != "linear") {
    check_net_problem(problem);
    demand(!problem.standardize, "`standardize` applies to linear models and lda, not to nets");
  }
  check_strength("l2", problem.l2);
  check_strength("l1", problem.l1);
  check_standard_errors_request(problem);
  demand(problem.model == "linear" || !has_column_settings(problem),
         "`model {}` cannot take penalty factors or bounds: use `model linear`", problem.model);
  for (const std::string& name : loss_names()) {
    const LossParameter parameter = loss_traits(name).parameter;
    if (parameter.value == nullptr) continue;
    const double value = problem.*parameter.value;
    demand(std::isfinite(value) && parameter.allows(value), "`{}` must be {}, not {}",
           parameter.name, parameter.rule, value);
  }

  check_solver_name(options.solver);
  demand(options.tolerance >= 0, "`tol` must be 0 or more, not {}", options.tolerance);
  demand(options.max_passes >= 0, "`max-passes` must be 0 or more, not {}", options.max_passes);
  demand(options.time_limit >= 0, "`time-limit` must be 0 or more, not {}", options.time_limit);
  demand(options.checkpoint_every >= 0, "`checkpoint-every` must be 0 or more, not {}",
         options.checkpoint_every);
  demand(!options.resume || !options.checkpoint.empty(), "`resume` needs `checkpoint FILE`");
}

RowCounts check_data(const Communicator& communicator, const Observations& data,
                     const LossTraits& loss) {
  const Index first_row = communicator.sum_below(data.rows());
  communicator.agree([&] {
    check_indices(data.design, first_row);
    check_shard(data, loss, first_row);
  });

  const Index sparse = data.design.is_sparse() ? 1 : 0;
  std::array extremes{data.design.columns(), -data.design.columns(), sparse, -sparse};
  communicator.max_in_place(extremes);
  demand(extremes[0] == -extremes[1], "the ranks disagree on the number of columns: {} and {}",
         -extremes[1], extremes[0]);
  demand(extremes[2] == -extremes[3], "some ranks hold dense rows and others sparse rows");

  for (const RowArrayNumber number : {kOffsets, kFolds}) {
    const bool has = !(data.*kObservedArrays[number]).empty();
    std::array<Index, 2> kinds{has ? 1 : 0, !has && data.rows() > 0 ? 1 : 0};
    communicator.max_in_place(kinds);
    demand(kinds[0] + kinds[1] < 2, "only some ranks' rows have {}", kRowArrays[number].name);
  }

  std::array counts{data.rows(), data.rows() - std::ranges::count(data.weights, 0.0)};
  communicator.sum_in_place(counts);
  demand(counts[0] > 0, "the data set has no rows");
  demand(counts[1] > 0, "every row has the weight 0");
  const double total_weight = communicator.sum(as_vector(data.weights).sum());
  demand(total_weight == 0 || (total_weight > 1e-290 && total_weight < 1e290),
         "the weights add up to {}: scale them nearer to 1", total_weight);
  return {counts[0], counts[1]};
}

void check_warm_start(const Model& initial, const Model& wanted) {
  demand(initial.kind == wanted.kind, "`init` holds a model of kind {}, not {}", initial.kind,
         wanted.kind);
  demand(initial.columns == wanted.columns, "`init` has {} columns, but the data has {}",
         initial.columns, wanted.columns);
  demand(initial.is_net() ||
             std::ssize(initial.coefficients) == std::ssize(initial.intercepts) * initial.columns,
         "`init` has {} coefficients for {} outputs", initial.coefficients.size(),
         initial.intercepts.size());
  demand(initial.classes == wanted.classes, "`init` has other classes than the data: {} and {}",
         initial.classes.size(), wanted.classes.size());
  demand(as_vector(initial.coefficients).allFinite() && as_vector(initial.intercepts).allFinite(),
         "`init` holds values that are not finite");
}

}  // namespace shardfit
