#include "methods/finite_sum/sum_run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "messages/message.hpp"
#include "methods/finite_sum/smoothness_estimate.hpp"

namespace shardfit {
namespace {

/// F has diverged once it has risen by this many times 1 + |its first value|.
constexpr double kIntolerableRise = 10;
constexpr int kMostRetreats = 30;
/// The share of its passes after which a net's step decays by default.
constexpr double kShareBeforeDecay = 0.8;
/// Elsewhere the default step of a method with noisy gradients falls like 1 / passes.
constexpr double kPassesToHalveTheStep = 10;

BatchSampling read_batch_sampling(const SumSetup& setup) {
  const auto given = setup.settings.choice("sampling", {"uniform", "stratified"});
  const bool stratified = given ? *given == "stratified" : setup.profile.is_net();
  return stratified ? BatchSampling::stratified : BatchSampling::uniform;
}

}  // namespace

SumRun::SumRun(const SumSetup& setup, std::unique_ptr<LocalSum> local)
    : name_(setup.method.name),
      profile_(setup.profile),
      max_passes_(setup.options.max_passes),
      local_(std::move(local)),
      sum_(std::make_unique<DistributedSum>(setup.communicator, *local_, setup.stop,
                                            setup.options.seed, read_batch_sampling(setup),
                                            profile_.least_batch)),
      method_(setup.method.make({*sum_, profile_, setup.settings, setup.options.seed})),
      given_step_(setup.settings.step()),
      decay_every_(setup.settings.positive("decay-every")) {
  const auto factor = setup.settings.within("decay-factor", 1e-6, 1);
  if (factor && *factor < 1 && !decay_every_ && !profile_.is_net()) {
    throw refusal("`decay-factor` needs `decay-every PASSES`");
  }
  decay_factor_ = factor.value_or(0.1);
}

std::string SumRun::detail() const {
  return fmt::format("{}; step {:.3g}; each batch summed over the ranks", method_->detail(), step_);
}

double SumRun::passes() const {
  return static_cast<double>(evaluations_) / static_cast<double>(sum_->total_rows());
}

void SumRun::start(Vector x, double value) {
  iterate_ = {.x = std::move(x)};
  first_value_ = value;
  last_value_ = value;
  const Step step = given_step_.value_or(method_->default_step());
  const bool by_mean = method_->draws_by_smoothness() && sum_->mean_smoothness() > 0;
  const double known = by_mean ? sum_->mean_smoothness() : profile_.smoothness;
  const bool estimates = step.over_smoothness && known == 0;
  step_ = step.resolve(estimates ? estimate_row_smoothness(*sum_, iterate_.x) : known);
  evaluations_ = sum_->tally.evaluations;
}

double SumRun::decayed_step() const {
  if (decay_every_) return step_ * std::pow(decay_factor_, std::floor(passes() / *decay_every_));
  if (profile_.is_net()) {
    return passes() >= kShareBeforeDecay * max_passes_ ? step_ * decay_factor_ : step_;
  }
  if (given_step_ || method_->uses_all_rows() || method_->has_proven_step()) return step_;
  return step_ / (1 + passes() / kPassesToHalveTheStep);
}

bool SumRun::is_tolerable(double value) const {
  return std::isfinite(value) &&
         value <= first_value_ + kIntolerableRise * (1 + std::abs(first_value_));
}

bool SumRun::advance_a_pass(SumIterate& iterate) const {
  const auto rows = static_cast<double>(sum_->total_rows());
  const double goal = std::min(std::floor(passes()) + 1, max_passes_);
  const double step = decayed_step();
  DistributedSum::Tally& tally = sum_->tally;
  tally = {.evaluations = evaluations_};
  try {
    do {
      method_->advance(iterate, step);
    } while (static_cast<double>(tally.evaluations) / rows < goal);
  } catch (const BatchOverflow&) {
    return false;
  }
  // A net that blows up often ends with dead units and a modest loss, so the way there counts.
  const double mean = tally.values / static_cast<double>(tally.evaluations - evaluations_);
  return iterate.x.allFinite() && (!profile_.is_net() || is_tolerable(mean));
}

SumRun::Outcome SumRun::epoch(const std::function<double(const Vector&)>& value_at) {
  SumIterate trial = iterate_;
  const double value =
      advance_a_pass(trial) ? value_at(trial.x) : std::numeric_limits<double>::infinity();
  evaluations_ = sum_->tally.evaluations;

  // A step that the user gave is left alone.
  if (!is_tolerable(value)) {
    if (given_step_ || ++retreats_ > kMostRetreats) return Outcome::diverged;
    step_ /= 4;
    return Outcome::retreated;
  }
  // Noisy gradients raise F now and then at any step, though not above where it began.
  const double bar = method_->uses_all_rows() ? last_value_ : std::max(last_value_, first_value_);
  const bool rose = value > bar + 1e-12 * std::abs(bar);
  if (rose && !given_step_ && !profile_.is_net()) step_ /= 2;
  last_value_ = value;
  iterate_ = std::move(trial);
  return Outcome::moved;
}

void SumRun::state(Archive& archive) {
  archive.vector("sum_x", iterate_.x);
  archive.vector("sum_chosen", iterate_.chosen);
  archive.vector("sum_velocity", iterate_.velocity);
  archive.vector("sum_squares", iterate_.squares);
  archive.scalar("sum_rounds", iterate_.rounds);
  archive.scalar("sum_evaluations", evaluations_);
  archive.scalar("sum_step", step_);
  archive.scalar("sum_first_value", first_value_);
  archive.scalar("sum_last_value", last_value_);
  archive.scalar("sum_retreats", retreats_);
}

}  // namespace shardfit
