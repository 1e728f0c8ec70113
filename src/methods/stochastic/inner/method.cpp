#include "methods/stochastic/inner/method.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "messages/message.hpp"
#include "methods/stochastic/inner/modes.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"

namespace shardfit {
namespace {

/// In the order of Sampling.
std::vector<std::string> sampling_names() { return {"uniform", "importance", "curvature"}; }

}  // namespace

Method::Method(const SolverContext& context, const MethodTraits& traits)
    : objective_(context.objective),
      layout_(context.objective),
      traits_(traits),
      l2_range_(range_of_l2(context.objective.penalty())),
      local_(context.options.inner == Inner::local) {
  const std::optional<Step> given = traits.step > 0 ? context.settings.step() : std::nullopt;
  step_given_ = given.has_value();
  // The mean of several ranks' epochs has less noise than one, which allows a longer step.
  const double boost = std::min(std::sqrt(objective_.communicator().size()), 2.0);
  step_ =
      given.value_or(Step{local_ ? std::min(boost * traits.local_step, 1.0) : traits.step, true});

  const Index rows = objective_.total_rows();
  epoch_length_ = traits.epoch_length * static_cast<double>(rows);
  if (traits.epoch_length > 0) {
    if (const auto length = context.settings.count("epoch-length", rows)) {
      epoch_length_ = static_cast<double>(*length);
    }
  }

  if (traits.sampling == Sampling::cyclic || traits.sampling == Sampling::grouped) return;
  const std::vector<std::string> names = sampling_names();
  if (const auto name = context.settings.choice("sampling", names)) {
    traits_.sampling = static_cast<Sampling>(std::ranges::find(names, *name) - names.begin());
  } else if (local_) {
    traits_.sampling = traits.local_sampling;
  } else if (objective_.outputs() > 1) {
    // No paper has softmax, whose bound on the curvature is far above that of most rows.
    traits_.sampling = Sampling::curvature;
  }
}

bool Method::retreat(bool overrule) {
  constexpr double kLeastScale = 1e-12;
  if ((step_given_ && !overrule) || step_scale_ < kLeastScale) return false;
  step_scale_ /= 2;
  return true;
}

void Method::tuning_state(Archive& archive) {
  archive.scalar("step_scale", step_scale_);
  archive.scalar("growth", growth_);
}

double Method::smoothness(const RowSampler& sampler) const {
  return usable(sampler.smoothness() + (traits_.l2_by_gradient ? l2_range_.most : convexity()));
}

std::string Method::describe_sampling() const {
  if (traits_.sampling == Sampling::cyclic) return "rows in turn";
  if (traits_.sampling == Sampling::grouped) return "fixed groups of rows";
  return sampling_names()[static_cast<std::size_t>(traits_.sampling)] + " sampling";
}

std::string Method::describe() const {
  return fmt::format("step {:.3g}{}{}, {}", step_scale_ * step_.value,
                     step_.over_smoothness ? "/L" : "", step_scale_ < 1 ? " after cuts" : "",
                     describe_sampling());
}

double Method::assumed_convexity(const Epoch& epoch) const {
  if (convexity() > 0) return convexity();
  return smoothness(epoch) / static_cast<double>(objective_.total_rows());
}

Index Method::pool_part(const Epoch& epoch, double total) {
  const double part = total * epoch.rows.sampler().pool_fraction();
  return static_cast<Index>(std::ceil(std::min(part * (1 - 1e-15), 1e18)));
}

Index Method::steps(const Epoch& epoch, Index batch) const {
  return (pool_part(epoch, epoch_length_) + batch - 1) / batch;
}

std::optional<Index> read_batch(const SolverContext& context) {
  const Index rows = context.objective.total_rows();
  const std::optional<Index> batch = context.settings.count("batch", rows);
  if (batch && *batch > rows) {
    throw refusal("`batch {}` exceeds the number of rows: use {} or fewer", *batch, rows);
  }
  return batch;
}

bool read_strong_convexity(const SolverContext& context) {
  const bool has_l2 = range_of_l2(context.objective.penalty()).least > 0;
  const auto given = context.settings.choice("convexity", {"strong", "general"});
  if (given == "strong" && !has_l2) {
    throw refusal("`convexity strong` needs `l2` above 0: use `convexity general`");
  }
  return has_l2 && given != "general";
}

std::unique_ptr<Solver> in_inner_mode(const SolverContext& context,
                                      std::unique_ptr<Method> method) {
  return context.options.inner == Inner::root ? make_root_mode(context, std::move(method))
                                              : make_local_mode(context, std::move(method));
}

}  // namespace shardfit
