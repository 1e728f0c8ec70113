#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "data/archive.hpp"
#include "methods/finite_sum/sum_method.hpp"
#include "shardfit/options.hpp"

namespace shardfit {

/// What a run is built from. The references outlive it.
struct SumSetup {
  const Communicator& communicator;
  const Options& options;
  Settings& settings;
  const StopRequest& stop;
  NamedSumMethod method;
  SumProfile profile;
};

/// Runs a method in epochs of about a pass, and owns its step: the decay, and the guard against
/// divergence. All but the getters are collective.
class SumRun {
 public:
  enum class Outcome {
    moved,
    retreated,  ///< The epoch diverged, and is to be tried again with a shorter step.
    diverged,
  };

  SumRun(const SumSetup& setup, std::unique_ptr<LocalSum> local);
  SumRun(const SumRun&) = delete;
  SumRun& operator=(const SumRun&) = delete;
  ~SumRun() = default;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::string detail() const;
  [[nodiscard]] const SumProfile& profile() const { return profile_; }
  [[nodiscard]] const SumMethod& method() const { return *method_; }
  [[nodiscard]] DistributedSum& sum() const { return *sum_; }
  [[nodiscard]] const SumIterate& iterate() const { return iterate_; }
  [[nodiscard]] double passes() const;

  /// `value` is F(x).
  void start(Vector x, double value);
  /// `value_at` gives F, or for a net an estimate, at the end of an epoch. Unless the outcome is
  /// `moved` the iterate stays as it was; after EpochAbandoned everything does.
  Outcome epoch(const std::function<double(const Vector&)>& value_at);
  void state(Archive& archive);

 private:
  [[nodiscard]] double decayed_step() const;
  [[nodiscard]] bool advance_a_pass(SumIterate& iterate) const;
  [[nodiscard]] bool is_tolerable(double value) const;

  std::string name_;
  SumProfile profile_;
  double max_passes_;
  std::unique_ptr<LocalSum> local_;
  std::unique_ptr<DistributedSum> sum_;
  std::unique_ptr<SumMethod> method_;
  std::optional<Step> given_step_;
  std::optional<double> decay_every_;
  double decay_factor_ = 1;

  SumIterate iterate_;
  Index evaluations_ = 0;
  double step_ = 0;  ///< Before decay.
  double first_value_ = 0;
  double last_value_ = 0;
  int retreats_ = 0;
};

}  // namespace shardfit
