#include <array>
#include <nlohmann/json.hpp>

#include "fit/separation_names.hpp"
#include "kernels/kernels.hpp"
#include "messages/message.hpp"
#include "shardfit/front_end.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit {
namespace {

/// What may help a fit that is too slow, as the end of a sentence.
Message remedy(const Problem& problem, const Options& options) {
  // Discriminant analysis has one solver, which scales the columns itself.
  if (problem.model == "lda") return say("; a larger `l2` makes its systems easier");
  if (options.solver == "auto" || options.solver == "newton") return {};
  if (problem.model != "linear") return say("; try `solver auto`, which also scales the columns");
  return say("; try `solver auto`, or `standardize`");
}

}  // namespace

std::string kernel_target() { return std::string(kernels::target_name()); }

std::string_view to_string(Status status) {
  constexpr std::array kNames{"converged", "max-passes", "time-limit", "stalled",
                              "unbounded", "diverged",   "interrupted"};
  return kNames.at(static_cast<std::size_t>(status));
}

std::string summary_json(const Summary& summary, double load_seconds) {
  using Json = nlohmann::ordered_json;
  Json json({{"status", to_string(summary.status)},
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
             {"work", {{"total", summary.work.total}, {"busiest_rank", summary.work.busiest_rank}}},
             {"kernels", kernel_target()},
             {"version", version()}});
  if (summary.dispersion) json["dispersion"] = *summary.dispersion;
  if (summary.deviance) json["deviance"] = *summary.deviance;
  if (summary.null_deviance) json["null_deviance"] = *summary.null_deviance;
  if (!summary.separating.empty()) json["separating"] = summary.separating;
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

Message explain_shortfall(const Summary& summary, const Problem& problem, const Options& options) {
  const Message distance = summary.gap ? say(" with a relative gap of {:.2g}, against `tol {:.2g}`",
                                             summary.relative_gap(), options.tolerance)
                                       : say(" short of `tol {:.2g}`", options.tolerance);
  const Message advice = remedy(problem, options);
  const bool saved = !options.checkpoint.empty();
  const Message resume = say("; `resume` goes on from {}", options.checkpoint);
  switch (summary.status) {
    case Status::max_passes:
      return say("reached `max-passes`") + distance + advice;
    case Status::time_limit:
      return say("reached `time-limit`") + distance + (saved ? resume : advice);
    case Status::interrupted:
      return "interrupted" + distance + (saved ? resume : "");
    case Status::stalled:
      return "stalled" + distance + ": rounding allows no more progress" + advice +
             (summary.gap || problem.model != "linear" || !is_convex(problem) ||
                      options.tolerance < Options{}.tolerance
                  ? ""
                  : say(". If columns are nearly collinear, as powers of a year are, centre them, "
                        "`drop` one, or add a penalty"));
    case Status::unbounded:
      if (problem.model == "lda") {
        return say(
            "unbounded: the covariance within the classes is singular along a direction that "
            "separates them; add a penalty such as `l2 0.01`");
      }
      return say("unbounded: no finite optimum exists, since some rows are perfectly separable{}",
                 summary.separating.empty() ? "" : " by " + separating_features(summary)) +
             (problem.standard_errors.empty()
                  ? say("; add a penalty such as `l2 1/n`")
                  : say(", as those of a category with only one class or only zeros are; merge or "
                        "`drop` what separates them"));
    case Status::diverged:
      return say("{} diverged, so no model is written: use a smaller `step`", summary.solver) +
             (options.settings.contains("step") ? ", or leave it out" : advice);
    case Status::converged:
      break;
  }
  return {};
}

}  // namespace shardfit
