// Reads the settings, and wraps the driver: in Continuation, or for a loss of linear pieces in
// PiecewiseLinear. directions/ has a file for each inner method, hessian/ the models of curvature
// that those use, and common/ what all share.
#include "methods/newton/newton.hpp"

#include <fmt/ranges.h>

#include <cstdlib>
#include <sstream>

#include "messages/message.hpp"
#include "methods/newton/piecewise_linear.hpp"

namespace shardfit::newton {
namespace {

std::string method_names() {
  std::array<std::string_view, kInnerMethods.size()> names;
  std::ranges::transform(kInnerMethods, names.begin(), &InnerMethodEntry::name);
  return fmt::to_string(fmt::join(names, ", "));
}

std::vector<std::string> items_of(const std::string& list) {
  std::vector<std::string> items;
  std::istringstream stream(list);
  for (std::string item; std::getline(stream >> std::ws, item, ',');) items.push_back(item);
  return items;
}

void read_methods(const std::string& list, Choices& choices) {
  const bool excludes = list.starts_with('-');
  choices.other_methods = excludes ? Use::by_cost : Use::never;
  for (std::string name : items_of(list)) {
    if (excludes && name.starts_with('-')) name.erase(0, 1);
    demand(std::ranges::count(kInnerMethods, name, &InnerMethodEntry::name) > 0,
           "`methods` takes names among {}, not '{}'", method_names(), name);
    choices.methods[name] = excludes ? Use::never : Use::named;
  }
}

void choose_preconditioner(bool factor, Choices& choices) {
  const auto allow = [&](const InnerMethodEntry& entry, Use use) {
    choices.methods[std::string(entry.name)] = use;
  };
  choices.other_methods = Use::never;
  allow(kExact, Use::last_resort);
  for (const auto* entry : {&kColumnDescent, &kProjectedGradients})
    allow(*entry, factor ? Use::last_resort : Use::by_cost);
  if (!factor) return allow(kDiagonal, Use::by_cost);
  for (const auto* entry : {&kFactor, &kClassFactors, &kMatrixLasso}) allow(*entry, Use::named);
  if (!choices.sample_rows) allow(kRowFactor, Use::by_cost);
}

/// For the ablation. Rank 0's environment decides for all.
void read_devices(const Communicator& communicator, Choices& choices) {
  const char* variable = std::getenv("SHARDFIT_DEVICES_OFF");
  std::string list = variable != nullptr ? variable : "";
  communicator.broadcast_resized(list);
  for (const std::string& name : items_of(list)) {
    const auto* found = std::ranges::find(kDeviceNames, name);
    demand(found != kDeviceNames.end(), "SHARDFIT_DEVICES_OFF takes names among {}, not '{}'",
           fmt::join(kDeviceNames, ", "), name);
    choices.devices_off.set(found - kDeviceNames.begin());
  }
}

}  // namespace
}  // namespace shardfit::newton

namespace shardfit {

std::unique_ptr<Solver> make_newton_solver(const SolverContext& context) {
  using namespace newton;
  const Objective& objective = context.objective;
  Choices choices;
  read_devices(objective.communicator(), choices);
  std::optional<std::string> methods;
  if (context.options.solver == "newton") {
    const auto kind = context.settings.choice("preconditioner", {"factor", "diagonal"});
    choices.sample_rows = context.settings.count("sample-rows", objective.total_rows());
    methods = context.settings.text("methods");
    demand(!choices.sample_rows || kind != "diagonal",
           "`sample-rows` applies only to `preconditioner factor`");
    demand(!methods || !kind,
           "`methods` and `preconditioner` both choose the inner methods: give one");
    if (methods) {
      read_methods(*methods, choices);
    } else if (kind || choices.sample_rows) {
      choose_preconditioner(kind != "diagonal", choices);
    }
  }

  std::unique_ptr<Driver> driver;
  if (objective.loss().traits().linear_pieces) {
    driver = std::make_unique<PiecewiseLinear>(context, choices);
  } else {
    driver = std::make_unique<Continuation>(context, choices);
  }
  if (driver->has_method()) return driver;
  if (methods)
    throw refusal("`methods {}` leaves none that takes this loss and penalty and fits in memory",
                  *methods);
  throw refusal(
      "`preconditioner factor`: {} columns are too many for a Cholesky factor; use diagonal",
      objective.columns());
}

std::vector<SettingInfo> newton_settings() {
  return {{"preconditioner", "KIND", "newton: factor or diagonal (default: by cost and progress)"},
          {"sample-rows", "N", "newton: rows in the sampled Hessian, such as 5000 or 0.1n"},
          {"methods", "NAME,...",
           "newton: only these inner methods, or after a leading - all but these: " +
               newton::method_names()}};
}

}  // namespace shardfit
