#include "methods/newton/multipliers.hpp"

#include "objective/gap.hpp"

namespace shardfit::newton {
namespace {

// Less smoothing makes a round gain more, and take more steps. These are fractions of the rows'
// mean distance from their kinks: the least, and the first under a new penalty.
constexpr double kLeastSmoothing = 1e-5;
constexpr double kWarmSmoothing = 0.06;
/// A round ends once what is left to gain is under this fraction of smoothing x the multipliers'
/// mean squared move. An epoch that ends uncertified makes that stricter by kTightening.
constexpr double kAccuracy = 0.3;
constexpr double kTightening = 0.01;
/// A move counts as this fraction of the tolerance at least.
constexpr double kLeastMove = 0.01;
/// Residuals under this fraction of the targets' spread mean that the model interpolates.
constexpr double kInterpolation = 1e-7;

Observations with_offsets(Observations data, Vector& offsets) {
  data.offsets = as_span(offsets);
  return data;
}

Choices for_smoothed_loss(Choices choices) {
  choices.smoothed = true;
  return choices;
}

}  // namespace

Multipliers::Multipliers(const SolverContext& context, Choices choices)
    : sharp_(context.objective),
      tolerance_(context.options.tolerance),
      negligible_loss_(negligible_loss(sharp_)),
      target_spread_(
          sharp_.mean_of((targets().array() - sharp_.mean_of(targets())).abs().matrix())),
      multipliers_(Vector::Zero(sharp_.own_rows())),
      shifts_(multipliers_),
      offsets_(multipliers_),
      loss_(sharp_.loss(), 1),
      smooth_(sharp_.communicator(), with_offsets(sharp_.data(), offsets_), loss_, sharp_.penalty(),
              sharp_.has_intercept()),
      driver_({smooth_, context.options, context.settings, context.stop},
              for_smoothed_loss(std::move(choices))),
      accuracy_(kAccuracy) {}

void Multipliers::epoch(Point& point, double seconds) {
  const double deadline = driver_.elapsed() + seconds;
  if (!has_begun()) {
    spread_ = spread_of(point.margins - targets());
    smoothing_ = std::max(spread_, std::sqrt(kTiny));
    pose();
    inner_.w = point.w;
    driver_.start(smooth_, inner_);
  }
  if (relative_gap_ <= aim()) accuracy_ *= kTightening;
  lowered_ = false;
  do {
    if (round_is_over_) next_round();
    review(step());
  } while (!(round_is_over_ && relative_gap_ <= aim()) && driver_.elapsed() < deadline);

  Advance move;
  if (sharp_value_ < point.value) {
    Point next{.w = inner_.w, .margins = {}, .derivatives = {}, .gradient = {}};
    sharp_.evaluate(next);
    driver_.passes += 1;
    move.visible = point.value - next.value > kValueNoise * point.value + negligible_loss_;
    if (next.value <= point.value) point = std::move(next);
  }
  progress_.note(move, relative_gap_, true, true);
  if (lowered_) progress_.forgive();
  progress_.review(driver_.passes - passes_before_, point.value, tolerance_);
}

double Multipliers::aim() const { return std::max(kToleranceMargin * tolerance_, kSumError); }

/// Residuals that vanish say nothing of the scale, and would leave the derivatives no digits.
double Multipliers::spread_of(const Vector& residuals) const {
  const double spread = sharp_.mean_of(residuals.cwiseAbs());
  return spread > kInterpolation * target_spread_ ? spread : target_spread_;
}

void Multipliers::pose() {
  loss_ = losses::LinearPieces(sharp_.loss(), smoothing_);
  for (Index i = 0; i < offsets_.size(); ++i) {
    shifts_[i] = smoothing_ * multipliers_[i] +
                 margin_handicap(sharp_.loss().traits(), tolerance_, sharp_.target(i));
    offsets_[i] = sharp_.offset(i) + shifts_[i];
  }
}

void Multipliers::next_round() {
  inner_.margins -= shifts_;
  multipliers_ = inner_.derivatives;
  if (mismatch_ > aim()) smoothing_ /= 2;
  smoothing_ = std::max({smoothing_, kLeastSmoothing * spread_, std::sqrt(kTiny)});
  pose();
  inner_.margins += shifts_;
  smooth_.evaluate_from_margins(inner_);
  driver_.follow_penalty();
  driver_.passes += 1;
  steps_ = 0;
  last_decrease_ = 0;
}

/// One epoch on the smooth problem. Returns about what is left to gain there.
double Multipliers::step() {
  const double before = inner_.value;
  const bool stuck = driver_.epoch(inner_) == EpochOutcome::stuck;
  const double decrease = before - inner_.value;
  const double rate = decrease / (std::exchange(last_decrease_, decrease) + kTiny);
  ++steps_;
  lowered_ = lowered_ || (steps_ > 1 && decrease > kSumError * before);
  if (stuck) return 0;
  // Once the certificate has failed twice, the driver gets to try all its methods.
  const bool persists = accuracy_ < kAccuracy * kTightening;
  const double t = driver_.last_epoch().step_length.value_or(0);
  if (persists || (t > 0 && t < kShortStep)) return kUnbounded;
  if (decrease <= kSumError * before) return 0;
  // Decreases that shrink slowly have a long way to go.
  const double left = rate < 1 ? decrease * rate / (1 - rate) : kUnbounded;
  return driver_.takes_newton_steps() ? std::min(left, decrease) : left;
}

/// Measures the given problem at the iterate, and decides whether the round is over.
void Multipliers::review(double left) {
  const Vector margins = inner_.margins - shifts_;
  const Vector residuals = margins - targets();
  sharp_value_ = sharp_.value_at(inner_.w, margins);
  spread_ = spread_of(residuals);
  const double unit = sharp_value_ + kTiny;
  const double paired = sharp_.mean_of(residuals.cwiseProduct(inner_.derivatives));
  mismatch_ =
      std::max(std::abs(sharp_value_ - paired - (inner_.value - inner_.loss)) - negligible_loss_,
               0.0) /
      unit;
  if (sharp_value_ <= negligible_loss_) mismatch_ = left = 0;
  const double move =
      smoothing_ * sharp_.mean_of((inner_.derivatives - multipliers_).cwiseAbs2()) / unit;
  round_is_over_ =
      left / unit <= accuracy_ * std::max(std::min(move, mismatch_), kLeastMove * aim());
  relative_gap_ = mismatch_ + std::min(left, std::abs(last_decrease_)) / unit;
}

std::optional<double> Multipliers::gap(const Point& point, double goal) const {
  const bool thorough = progress_.is_flat();
  if (!has_begun() || (!thorough && relative_gap_ * point.value > goal)) return std::nullopt;
  const DualShift shift{inner_.derivatives - point.derivatives, inner_.gradient};
  const double plain = duality_gap(sharp_, point, shift, thorough);
  if (plain <= goal) return plain;
  const double slack = goal / static_cast<double>(2 * sharp_.size());
  return std::min(plain, duality_gap(sharp_, point, shift, thorough, slack));
}

void Multipliers::follow_penalty() {
  smooth_.set_penalty(sharp_.penalty());
  smoothing_ = std::max(smoothing_, kWarmSmoothing * spread_);
  accuracy_ = kAccuracy;
  relative_gap_ = mismatch_ = 1;
  round_is_over_ = has_begun();
  progress_ = {};
  passes_before_ = driver_.passes;
}

void Multipliers::state(Archive& archive) {
  archive.scalar("smoothing", smoothing_);
  if (!has_begun()) return;
  for (const auto& [name, value] : {std::pair{"spread", &spread_},
                                    {"accuracy", &accuracy_},
                                    {"mismatch", &mismatch_},
                                    {"relative_gap", &relative_gap_},
                                    {"last_decrease", &last_decrease_},
                                    {"passes", &driver_.passes},
                                    {"passes_before", &passes_before_}}) {
    archive.scalar(name, *value);
  }
  archive.scalar("round_steps", steps_);
  archive.scalar("round_is_over", round_is_over_);
  progress_.state(archive);
  inner_.margins.conservativeResize(multipliers_.size());
  archive.vector("w", inner_.w);
  archive.vector("margins", inner_.margins, Placement::spread);
  archive.vector("multipliers", multipliers_, Placement::spread);
  if (archive.loading()) {
    pose();
    smooth_.evaluate_from_margins(inner_);
  }
  PrefixedArchive inner(archive, "driver_");
  driver_.state(inner);
}

}  // namespace shardfit::newton
