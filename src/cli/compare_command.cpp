#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <utility>

#include "cli/commands.hpp"
#include "cli/fit_input.hpp"
#include "cli/signals.hpp"
#include "cli/step_search.hpp"
#include "cli/table_options.hpp"
#include "cli/trace.hpp"
#include "shardfit/front_end.hpp"

namespace shardfit::cli {
namespace {

/// An item of --solvers, such as sag:sampling=importance.
struct Entrant {
  std::string label;
  Options options;
};

/// One run of an entrant.
struct Attempt {
  std::string step = "default";
  Summary summary{};
  std::vector<Progress> epochs{};

  /// Fewer passes to converge, and then a smaller gap; failing that, a lower objective.
  [[nodiscard]] Merit merit() const {
    if (summary.status == Status::converged) return {0, summary.passes, summary.gap.value_or(0)};
    return {summary.status == Status::diverged ? kHopeless : 1, 0, summary.objective};
  }
};

Entrant read_entrant(const std::string& label, Options options) {
  std::istringstream items(label);
  std::getline(items, options.solver, ':');
  for (std::string item; std::getline(items, item, ':');) {
    const std::size_t sign = item.find('=');
    const std::string name = item.substr(0, sign);
    if (sign == std::string::npos ||
        (name == "inner" && item != "inner=local" && item != "inner=root")) {
      throw InputError(fmt::format(
          "--solvers: '{}' in '{}' is no setting: write one like svrg:step=0.1/L:inner=local", item,
          label));
    }
    if (name == "inner") {
      options.inner = item == "inner=root" ? Inner::root : Inner::local;
    } else {
      options.settings[name] = item.substr(sign + 1);
    }
  }
  return {label, std::move(options)};
}

/// The items of --solvers. A comma before a digit is part of a setting, as in loop-lengths=2,4.
std::vector<std::string> read_labels(const Arguments& arguments) {
  std::vector<std::string> labels;
  for (const std::string& item : arguments.list("solvers")) {
    if (!labels.empty() && labels.back().find('=') != std::string::npos && item[0] >= '0' &&
        item[0] <= '9') {
      labels.back().append(",").append(item);
    } else {
      labels.push_back(item);
    }
  }
  return labels;
}

std::vector<Entrant> read_entrants(const Arguments& arguments, const Problem& problem,
                                   const Options& shared) {
  std::vector<Entrant> entrants;
  for (const std::string& label : read_labels(arguments)) {
    if (std::ranges::count(entrants, label, &Entrant::label) > 0) {
      throw InputError(fmt::format("--solvers names {} twice", label));
    }
    entrants.push_back(read_entrant(label, shared));
    check_request(problem, entrants.back().options);
  }
  if (entrants.empty()) throw InputError("--solvers is required: a list such as svrg,saga,lbfgs");
  if (arguments.has("tune-step") && arguments.has("step")) {
    throw InputError("--tune-step chooses the step: leave out --step");
  }
  return entrants;
}

/// Runs entrants on data that is loaded once.
class Contest {
 public:
  Contest(const Session& world, const Data& data, const Problem& problem, bool tunes)
      : world_(world), data_(data), problem_(problem), tunes_(tunes) {}

  /// Throws what the entrant's run would throw, so that no time goes into the others first.
  void admit(const Entrant& entrant, std::function<void(const Message&)> on_warning) const {
    Options options = entrant.options;
    options.max_passes = 0;
    options.on_warning = std::move(on_warning);
    fit(world_, data_, problem_, options);
  }

  [[nodiscard]] Attempt best_attempt(const Entrant& entrant) const {
    Attempt best = attempt(entrant.options);
    if (!tunes_ || entrant.options.settings.contains("step")) return best;
    const bool linear = problem_.model == "linear" || problem_.model == "lda";
    // Runs go on while they could still be the best of the search, which leaves out the default.
    Options options = entrant.options;
    search_steps([&](double step) -> Merit {
      if (best.summary.status == Status::interrupted) return {kHopeless, 0, 0};
      options.settings["step"] = fmt::format("{:g}{}", step, linear ? "/L" : "");
      try {
        Attempt other = attempt(options);
        const Merit merit = other.merit();
        if (other.summary.status == Status::converged) {
          options.max_passes = std::min(options.max_passes, other.summary.passes);
        }
        if (other.summary.status == Status::interrupted) {
          best.summary.status = Status::interrupted;
        } else if (merit < best.merit()) {
          best = std::move(other);
        }
        return merit;
      } catch (const InputError&) {
        // The entrant was admitted, so it is this step, or any step, that it does not take.
        return {kHopeless, 0, 0};
      }
    });
    return best;
  }

 private:
  [[nodiscard]] Attempt attempt(Options options) const {
    Attempt run;
    if (options.settings.contains("step")) run.step = options.settings["step"];
    options.certify_every_epoch = true;
    options.on_progress = [&](const Progress& progress) { run.epochs.push_back(progress); };
    run.summary = fit(world_, data_, problem_, options).summary;
    return run;
  }

  const Session& world_;
  Data data_;
  const Problem& problem_;
  bool tunes_;
};

void print_table_line(std::size_t width, const std::array<std::string, 7>& cells) {
  fmt::print("{:<{}}  {:<11}  {:>8}  {:>8}  {:>9}  {:>18}  {:>8}\n", cells[0], width, cells[1],
             cells[2], cells[3], cells[4], cells[5], cells[6]);
  std::fflush(stdout);
}

int run_compare(const Session& world, const Arguments& arguments) {
  Request request = read_request(Call::compare, arguments);
  const Problem& problem = request.problem;
  Options& shared = request.options;
  std::vector<Entrant> entrants = read_entrants(arguments, problem, shared);
  const FitInput input = load_fit_input(world, arguments, request);
  const Contest contest(world, input.data.view(), problem, arguments.has("tune-step"));
  std::size_t width = 6;
  for (Entrant& entrant : entrants) {
    entrant.options.initial = shared.initial;
    contest.admit(entrant, std::exchange(shared.on_warning, nullptr));
    width = std::max(width, entrant.label.size());
  }

  const bool talks = world.is_root() && !(arguments.has("quiet") && arguments.has("trace"));
  if (talks) {
    print_table_line(width, {"solver", "status", "step", "passes", "seconds", "objective", "gap"});
  }
  Trace trace;
  ExitCode code = kSuccess;
  for (Entrant& entrant : entrants) {
    entrant.options.interrupt = catch_stop_signals();
    Attempt best = contest.best_attempt(entrant);
    const Summary& summary = best.summary;
    const bool has_comma = entrant.label.find(',') != std::string::npos;
    const std::string cell = has_comma ? fmt::format("\"{}\"", entrant.label) : entrant.label;
    for (Progress& progress : best.epochs) {
      progress.solver = cell;
      trace.add(progress);
    }
    if (talks) {
      print_table_line(width, {entrant.label, std::string(to_string(summary.status)), best.step,
                               fmt::format("{:.1f}", summary.passes),
                               fmt::format("{:.3f}", best.epochs.back().seconds),
                               fmt::format("{:.12g}", summary.objective),
                               summary.gap ? fmt::format("{:.2e}", *summary.gap) : "-"});
    }
    if (summary.status == Status::interrupted) {
      code = kStoppedShort;
      break;
    }
  }
  world.agree([&] {
    if (const auto path = arguments.text("trace"); path && world.is_root()) trace.write(*path);
  });
  return code;
}

}  // namespace

Command compare_command() {
  return {.name = "compare",
          .purpose = "run several solvers on one problem, and tabulate them",
          .usage = "DATA... --loss LOSS --solvers A,B,C [--trace FILE] [options]",
          .description =
              "Loads the data once and runs each solver on it, with the same limits for each.\n"
              "A solver that diverges or stops short is a row of the table, and the exit code is\n"
              "still 0. The seconds leave out the work done only to certify each epoch's gap.\n"
              "data_tools/plot_trace.py draws the trace.",
          .groups = with_table_options(
              Call::compare,
              {{"Comparison",
                {{"solvers", "LIST",
                  fmt::format("names, each with any settings of its own, as in "
                              "saga,svrg:step=0.1/L:inner=local. From {}",
                              fmt::join(solver_names(), ", "))},
                 {"tune-step", "",
                  "also search for the best step, from 3/L, 1/L, 0.3/L, ... (for nets, 3, 1, "
                  "...) to within 15%, and "
                  "keep the run with the fewest passes or else the lowest objective"},
                 {"init", "MODEL.h5", "start each solver from this model (default: from zero)"},
                 {"trace", "FILE", "write each solver's epochs as CSV (default: nowhere)"}}}}),
          .examples = {"shardfit compare train.svm --loss logistic --solvers svrg,saga,lbfgs "
                       "--trace runs.csv",
                       "mpirun -n 4 shardfit compare train.h5 --loss squared --l1 1e-4 "
                       "--solvers svrg,svrg-sd --tune-step"},
          .run = run_compare};
}

}  // namespace shardfit::cli
