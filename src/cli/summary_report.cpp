#include "cli/summary_report.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "fit/validation.hpp"
#include "kernels/kernels.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit::cli {
namespace {

using Json = nlohmann::ordered_json;

std::string dump_json(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

double relative_gap(const Summary& summary) {
  return summary.objective > 0 ? summary.gap.value_or(0) / summary.objective : 0;
}

/// What may help a fit that is too slow, as the end of a sentence.
std::string remedy(const Problem& problem, const Options& options) {
  // Discriminant analysis has one solver, which scales the columns itself.
  if (problem.model == "lda") return "; a larger --l2 makes its systems easier";
  if (options.solver == "auto" || options.solver == "newton") return "";
  if (problem.model != "linear") return "; try --solver auto, which also scales the columns";
  return "; try --solver auto, or --standardize";
}

}  // namespace

std::string summary_json(const Summary& summary, double load_seconds) {
  return dump_json({{"status", to_string(summary.status)},
                    {"solver", summary.solver},
                    {"detail", summary.detail},
                    {"objective", summary.objective},
                    {"gap", summary.gap ? Json(*summary.gap) : Json()},
                    {"l2", summary.l2},
                    {"l1", summary.l1},
                    {"passes", summary.passes},
                    {"epochs", summary.epochs},
                    {"collectives", summary.collectives},
                    {"bytes_sent", summary.bytes_sent},
                    {"checkpoints", summary.checkpoints},
                    {"ranks", summary.ranks},
                    {"rows", summary.rows},
                    {"columns", summary.columns},
                    {"seconds",
                     {{"load", load_seconds},
                      {"solve", summary.solve_seconds},
                      {"communication", summary.communication_seconds},
                      {"checkpoint", summary.checkpoint_seconds}}},
                    {"kernels", kernels::target_name()},
                    {"version", version()}});
}

std::string options_json(const Arguments& arguments) {
  Json json{{"data", arguments.positional}};
  for (const auto& [name, value] : arguments.values) {
    json[name] = value.empty() ? Json(true) : Json(value);
  }
  return dump_json(json);
}

std::string summary_text(const Summary& summary, double load_seconds) {
  const std::string gap = summary.gap ? fmt::format("{:.3g} ({:.2g} of the objective)",
                                                    *summary.gap, relative_gap(summary))
                                      : "none for this problem";
  return fmt::format(
      "status       {} after {} epoch{}, {:.4g} passes\n"
      "solver       {}: {}\n"
      "objective    {:.12g}\n"
      "duality gap  {}\n"
      "seconds      {:.3f} to load, {:.3f} to solve\n",
      to_string(summary.status), summary.epochs, summary.epochs == 1 ? "" : "s", summary.passes,
      summary.solver, summary.detail, summary.objective, gap, load_seconds, summary.solve_seconds);
}

std::string shortfall_text(const Summary& summary, const Problem& problem, const Options& options) {
  const std::string distance =
      summary.gap ? fmt::format(" with a relative gap of {:.2g}, against --tol {:.2g}",
                                relative_gap(summary), options.tolerance)
                  : fmt::format(" short of --tol {:.2g}", options.tolerance);
  const std::string advice = remedy(problem, options);
  const std::string saved = options.checkpoint.empty()
                                ? ""
                                : fmt::format("; --resume goes on from {}", options.checkpoint);
  switch (summary.status) {
    case Status::max_passes:
      return fmt::format("reached --max-passes{}{}", distance, advice);
    case Status::time_limit:
      return fmt::format("reached --time-limit{}{}", distance, saved.empty() ? advice : saved);
    case Status::interrupted:
      return fmt::format("interrupted{}{}", distance, saved);
    case Status::stalled:
      return fmt::format("stalled{}: rounding allows no more progress{}", distance, advice);
    case Status::unbounded:
      if (problem.model == "lda") {
        return "unbounded: the covariance within the classes is singular along a direction that "
               "separates them; add a penalty such as --l2 0.01";
      }
      return "unbounded: no finite optimum exists, since some rows are perfectly separable; add a "
             "penalty such as --l2 1/n";
    case Status::diverged:
      return fmt::format("{} diverged, so no model is written: use a smaller --step{}",
                         summary.solver,
                         options.settings.contains("step") ? ", or leave it out" : advice);
    case Status::converged:
      break;
  }
  return "";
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
