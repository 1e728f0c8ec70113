#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "methods/base/settings.hpp"
#include "methods/finite_sum/distributed_sum.hpp"

namespace shardfit {

/// All that a method carries from one round to the next. The same on every rank.
struct SumIterate {
  Vector x{};
  Index rounds = 0;   ///< So far. It names the next round's batches.
  Vector chosen{};    ///< A uniformly random one of the iterates so far, if that is the output.
  Vector velocity{};  ///< For momentum and adam.
  Vector squares{};   ///< For adam.
};

/// What a method is built from. All of it outlives the method.
struct SumContext {
  DistributedSum& sum;
  const SumProfile& profile;
  Settings& settings;
  std::uint64_t seed;

  /// The default size of the batch behind one step.
  [[nodiscard]] Index step_batch() const { return step_batch(profile.least_batch); }
  [[nodiscard]] Index step_batch(Index least) const;
  /// The step that is stable when `noise_terms` independent batches of `batch` rows add noise.
  [[nodiscard]] Step stable_step(Index batch, Index noise_terms = 1) const;
};

/// A stochastic first-order method for a smooth finite sum. All ranks take the same steps.
class SumMethod {
 public:
  virtual ~SumMethod() = default;

  [[nodiscard]] virtual std::string detail() const = 0;
  [[nodiscard]] virtual Step default_step() const = 0;
  /// Whether it takes full gradients, so that its noise vanishes at a stationary point.
  [[nodiscard]] virtual bool uses_all_rows() const = 0;
  /// Whether its default step is a theorem's, which holds for a constant step.
  [[nodiscard]] virtual bool has_proven_step() const { return false; }
  /// Whether it draws rows by their smoothness, where that is known, so that L is their mean.
  [[nodiscard]] virtual bool draws_by_smoothness() const { return false; }

  /// Collective. Does the least work after which the method can stop.
  virtual void advance(SumIterate& iterate, double step) = 0;
};

using SumFactory = std::unique_ptr<SumMethod>(const SumContext& context);

struct NamedSumMethod {
  std::string_view name;
  SumFactory* make;
};

std::vector<SettingInfo> sum_method_settings();

}  // namespace shardfit
