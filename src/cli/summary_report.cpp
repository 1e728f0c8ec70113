#include "cli/reports.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "shardfit/front_end.hpp"

namespace shardfit::cli {

std::string options_json(const Arguments& arguments) {
  using Json = nlohmann::ordered_json;
  Json json{{"data", arguments.positional}};
  for (const auto& [name, value] : arguments.values) {
    json[name] = value.empty() ? Json(true) : Json(value);
  }
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string summary_text(const Summary& summary, double load_seconds) {
  const std::string gap = summary.gap ? fmt::format("{:.3g} ({:.2g} of the objective)",
                                                    *summary.gap, summary.relative_gap())
                                      : "none for this problem";
  const std::string deviance =
      summary.deviance ? fmt::format("deviance     {:.10g} (null {:.10g}), dispersion {:.7g}\n",
                                     *summary.deviance, summary.null_deviance.value_or(0),
                                     summary.dispersion.value_or(1))
                       : "";
  return fmt::format(
      "status       {} after {} epoch{}, {:.4g} passes\n"
      "solver       {}: {}\n"
      "objective    {:.12g}\n"
      "duality gap  {}\n{}"
      "seconds      {:.3f} to load, {:.3f} to solve\n",
      to_string(summary.status), summary.epochs, summary.epochs == 1 ? "" : "s", summary.passes,
      summary.solver, summary.detail, summary.objective, gap, deviance, load_seconds,
      summary.solve_seconds);
}

ExitCode exit_code(const Summary& summary, const Problem& problem, const Options& options) {
  switch (summary.status) {
    case Status::converged:
      return kSuccess;
    case Status::max_passes:
      return is_convex(problem) ? kStoppedShort : kSuccess;
    case Status::diverged:
      return kRunFailure;
    case Status::time_limit:
    case Status::interrupted:
      return options.checkpoint.empty() ? kStoppedShort : kCheckpointed;
    case Status::stalled:
    case Status::unbounded:
      break;
  }
  return kStoppedShort;
}

}  // namespace shardfit::cli
