#include "methods/newton/newton.hpp"

#include "messages/message.hpp"

namespace shardfit {

std::unique_ptr<Solver> make_newton_solver(const SolverContext& context) {
  newton::Choices choices;
  if (context.options.solver == "newton") {
    if (const auto kind = context.settings.choice("preconditioner", {"factor", "diagonal"})) {
      choices.factor = *kind == "factor";
    }
    choices.sample_rows = context.settings.count("sample-rows", context.objective.total_rows());
    if (choices.sample_rows && choices.factor == false) {
      throw refusal("`sample-rows` applies only to `preconditioner factor`");
    }
    if (choices.sample_rows) choices.factor = true;
  }
  return context.objective.penalty().l1 > 0 ? newton::make_proximal_newton(context, choices)
                                            : newton::make_smooth_newton(context, choices);
}

std::vector<SettingInfo> newton_settings() {
  return {{"preconditioner", "KIND", "newton: factor or diagonal (default: by cost and progress)"},
          {"sample-rows", "N", "newton: rows in the sampled Hessian, such as 5000 or 0.1n"}};
}

}  // namespace shardfit
