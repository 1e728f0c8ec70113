#pragma once

#include <array>
#include <bitset>
#include <map>
#include <optional>
#include <string>

#include "data/vector.hpp"

namespace shardfit::newton {

/// The refinements that can be switched off, to measure what they save: see docs/internals.md.
enum class Device {
  continuation,
  slow_growth,
  subsample_start,
  rare_class_start,
  model_scaling,
  sampled_search,
  row_norms,
  single_precision,
  hessian_updates,
  larger_samples,
  exact_quadratic,
  exact_at_kinks,
  kink_smoothing,
  surrogate_curvature,
  shifted_gap,
  momentum,
  face_steps,
  bfgs_updates,
  column_revisits,
  flat_rows,
  row_revisits,
  row_blocks,
  shrinking,
};
inline constexpr std::array kDeviceNames{
    "continuation",    "slow-growth",         "subsample-start", "rare-class-start",
    "model-scaling",   "sampled-search",      "row-norms",       "single-precision",
    "hessian-updates", "larger-samples",      "exact-quadratic", "exact-at-kinks",
    "kink-smoothing",  "surrogate-curvature", "shifted-gap",     "momentum",
    "face-steps",      "bfgs-updates",        "column-revisits", "flat-rows",
    "row-revisits",    "row-blocks",          "shrinking"};

/// When an inner method may run.
enum class Use {
  never,
  last_resort,  ///< Only if no other fits in memory.
  by_cost,
  named,  ///< Even on a shape that it is known not to suit.
};

/// What a user, or a wrapper, has fixed.
struct Choices {
  std::map<std::string, Use, std::less<>> methods{};
  Use other_methods = Use::by_cost;
  std::bitset<kDeviceNames.size()> devices_off{};
  std::optional<Index> sample_rows{};
  bool smoothed = false;  ///< Whether the problem is a round of the method of multipliers.

  [[nodiscard]] Use use_of(std::string_view method) const {
    const auto found = methods.find(method);
    return found == methods.end() ? other_methods : found->second;
  }
  [[nodiscard]] bool has(Device device) const {
    return !devices_off[static_cast<std::size_t>(device)];
  }
};

}  // namespace shardfit::newton
