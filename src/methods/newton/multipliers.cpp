// The method of multipliers (Rockafellar 1976), for a loss of linear pieces: the maximum of
// a (z - y) over a range of slopes a. A round solves the smooth problem whose derivative is
//
//   a = clip(multiplier + (z - y) / softness),
//
// which is the softened loss with offsets of softness x multiplier. Then the multipliers become
// those derivatives, which are the certificate too, and the softness falls.
#include "methods/newton/multipliers.hpp"

#include "objective/gap.hpp"
#include "objective/linear_pieces.hpp"

namespace shardfit::newton {
namespace {

/// Keeps an inner solver's pieces of state apart from the outer one's.
class InnerArchive final : public Archive {
 public:
  explicit InnerArchive(Archive& outer) : outer_(outer) {}
  [[nodiscard]] bool loading() const override { return outer_.loading(); }
  [[nodiscard]] bool same_layout() const override { return outer_.same_layout(); }
  void vector(const std::string& name, Vector& values, Placement placement) override {
    // Checkpoints know the rounds' own accuracy as "inner_accuracy".
    outer_.vector((name == "accuracy" ? "inner_solver_" : "inner_") + name, values, placement);
  }

 private:
  Archive& outer_;
};

Data with_offsets(Data data, Vector& offsets) {
  data.offsets = as_span(offsets);
  return data;
}

class Multipliers final : public Step {
 public:
  Multipliers(Workspace& workspace, const SolverContext& context)
      : workspace_(workspace),
        sharp_(workspace.objective),
        multipliers_(Vector::Zero(sharp_.rows().count)),
        shifts_(multipliers_),
        offsets_(multipliers_),
        loss_(sharp_.loss(), 1),
        soft_(workspace.communicator, with_offsets(sharp_.data(), offsets_), loss_,
              sharp_.penalty(), sharp_.has_intercept()),
        solver_(make_driver({soft_, context.options, context.settings, context.stop},
                            {workspace.choices.factor, workspace.choices.sample_rows, true})) {}

  [[nodiscard]] std::string describe() const override {
    return "the method of multipliers, around " + solver_->detail();
  }

  std::optional<Proposal> propose(const Point& point, const WorkingSet& /*set*/, double allowance,
                                  bool /*afresh*/, Vector& direction) override {
    const double work = solver_->work();
    const double passes = solver_->passes;
    if (softness_ == 0) begin(point);
    if (distance_ <= aim()) accuracy_ *= multipliers::kTightening;
    lowered_ = false;
    do {
      if (round_is_over_) next_round();
      review(step());
    } while (!(round_is_over_ && distance_ <= aim()) && solver_->work() - work < allowance);
    workspace_.work += solver_->work() - work;
    workspace_.passes += solver_->passes - passes;

    direction = inner_.w - point.w;
    if (!(sharp_value_ < point.value)) direction.setZero();
    return Proposal{Proposal::Length::whole, distance_, lowered_};
  }

  [[nodiscard]] std::optional<double> gap(const Point& point, double /*estimate*/, double goal,
                                          bool thorough) const override {
    if (softness_ == 0 || (!thorough && distance_ * point.value > goal)) return std::nullopt;
    const DualShift shift{inner_.derivatives - point.derivatives, inner_.gradient};
    const double plain = duality_gap(sharp_, point, shift, thorough);
    if (plain <= goal) return plain;
    const double slack = goal / static_cast<double>(2 * sharp_.size());
    return std::min(plain, duality_gap(sharp_, point, shift, thorough, slack));
  }

  void follow_penalty() override {
    soft_.set_penalty(sharp_.penalty());
    softness_ =
        std::max(softness_, multipliers::kWarmSoftness * spread_ / multipliers::kQuickHardening);
    accuracy_ = multipliers::kAccuracy;
    distance_ = mismatch_ = 1;
    round_is_over_ = softness_ > 0;
  }

  void state(Archive& archive) override {
    InnerArchive inner(archive);
    for (const auto& [name, value] : {std::pair{"softness", &softness_},
                                      {"spread", &spread_},
                                      {"distance", &distance_},
                                      {"mismatch", &mismatch_},
                                      {"last_fall", &last_fall_},
                                      {"all_passes", &solver_->passes}}) {
      inner.scalar(name, *value);
    }
    archive.scalar("inner_accuracy", accuracy_);
    inner.scalar("round_steps", steps_);
    inner.scalar("round_is_over", round_is_over_);
    inner_.margins.conservativeResize(multipliers_.size());
    inner.vector("w", inner_.w, Placement::shared);
    inner.vector("margins", inner_.margins, Placement::spread);
    inner.vector("multipliers", multipliers_, Placement::spread);
    if (archive.loading()) {
      pose();
      soft_.evaluate_from_margins(inner_);
    }
    solver_->state(inner);
  }

 private:
  [[nodiscard]] Eigen::Map<const Vector> targets() const {
    return as_vector(sharp_.data().targets);
  }
  [[nodiscard]] double aim() const {
    return std::max(descent::kMargin * workspace_.options.tolerance, kSumError);
  }

  /// Residuals that vanish say nothing of the scale, and would leave the derivatives no digits.
  [[nodiscard]] double spread_of(const Vector& residuals) const {
    const double spread = sharp_.mean_of(residuals.cwiseAbs());
    return spread > multipliers::kInterpolation * target_spread_ ? spread : target_spread_;
  }

  void pose() {
    loss_ = losses::LinearPieces(sharp_.loss(), softness_);
    for (Index i = 0; i < offsets_.size(); ++i) {
      shifts_[i] = softness_ * multipliers_[i] + workspace_.handicap(sharp_.target(i));
      offsets_[i] = sharp_.offset(i) + shifts_[i];
    }
  }

  void begin(const Point& point) {
    spread_ = spread_of(point.margins - targets());
    softness_ = std::max(spread_, std::sqrt(kTiny));
    pose();
    inner_.w = point.w;
    solver_->start(soft_, inner_);
  }

  void next_round() {
    inner_.margins -= shifts_;
    multipliers_ = inner_.derivatives;
    if (mismatch_ > aim()) {
      softness_ *=
          steps_ <= multipliers::kFewSteps ? multipliers::kQuickHardening : multipliers::kHardening;
    }
    softness_ = std::max({softness_, multipliers::kLeastSoftness * spread_, std::sqrt(kTiny)});
    pose();
    inner_.margins += shifts_;
    soft_.evaluate_from_margins(inner_);
    solver_->follow(multipliers::kMemory, std::sqrt(spread_ / softness_));
    solver_->passes += 1;
    steps_ = 0;
    last_fall_ = 0;
  }

  /// One epoch on the smooth problem. Returns about what is left to gain there.
  double step() {
    const double before = inner_.value;
    const bool stuck = solver_->epoch(inner_) == EpochOutcome::stuck;
    const double fall = before - inner_.value;
    const double rate = fall / (std::exchange(last_fall_, fall) + kTiny);
    ++steps_;
    lowered_ = lowered_ || (steps_ > 1 && fall > kSumError * before);
    if (stuck) return 0;
    // Once the certificate has failed twice, the inner ladder gets to try all its rungs.
    const bool persists = accuracy_ < multipliers::kAccuracy * multipliers::kTightening;
    if (persists || solver_->was_cut_short()) return kUnbounded;
    if (fall <= kSumError * before) return 0;
    // Falls that shrink slowly have a long way to go.
    const double left = rate < 1 ? fall * rate / (1 - rate) : kUnbounded;
    return solver_->takes_newton_steps() ? std::min(left, fall) : left;
  }

  /// Measures the sharp problem at the inner point, and decides whether the round is over.
  void review(double left) {
    const Vector margins = inner_.margins - shifts_;
    const Vector residuals = margins - targets();
    sharp_value_ = sharp_.value_at(inner_.w, margins);
    spread_ = spread_of(residuals);
    const double unit = sharp_value_ + kTiny;
    const double paired = sharp_.mean_of(residuals.cwiseProduct(inner_.derivatives));
    mismatch_ = std::max(std::abs(sharp_value_ - paired - (inner_.value - inner_.loss)) -
                             workspace_.negligible_loss,
                         0.0) /
                unit;
    if (sharp_value_ <= workspace_.negligible_loss) mismatch_ = left = 0;
    const double move =
        softness_ * sharp_.mean_of((inner_.derivatives - multipliers_).cwiseAbs2()) / unit;
    round_is_over_ = left / unit <= accuracy_ * std::max(std::min(move, mismatch_),
                                                         multipliers::kLeastMove * aim());
    distance_ = mismatch_ + std::min(left, std::abs(last_fall_)) / unit;
  }

  Workspace& workspace_;
  const Objective& sharp_;
  Vector multipliers_;
  Vector shifts_;  ///< Of the margins, from the sharp problem to the smooth one.
  Vector offsets_;
  losses::LinearPieces loss_;
  Objective soft_;
  std::unique_ptr<Driver> solver_;
  Point inner_;
  double target_spread_ =
      sharp_.mean_of((targets().array() - sharp_.mean_of(targets())).abs().matrix());

  double softness_ = 0;  ///< Zero before the first round.
  double spread_ = 0;    ///< The rows' mean distance from their kinks.
  double accuracy_ = multipliers::kAccuracy;
  double mismatch_ = 1;     ///< The loss's part of the gap, relative to F.
  double distance_ = 1;     ///< About the gap, relative to F.
  double sharp_value_ = 0;  ///< F at the inner point.
  double last_fall_ = 0;
  Index steps_ = 0;  ///< In this round.
  bool round_is_over_ = false;
  bool lowered_ = false;  ///< Whether this epoch has gained within a round.
};

}  // namespace

std::unique_ptr<Step> make_multipliers(Workspace& workspace, const SolverContext& context) {
  return std::make_unique<Multipliers>(workspace, context);
}

}  // namespace shardfit::newton
