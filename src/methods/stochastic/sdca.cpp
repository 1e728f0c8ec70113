// SDCA (Shalev-Shwartz and Zhang, 2013). Each row has a dual value a_i, which tends to its loss's
// derivative, and w = -sum_i share_i a_i x_i / l2. A step maximizes the dual over one a_i:
//
//   a_i <- loss'(t),   where t + q loss'(t) = x_i.w + q a_i   and   q = share_i |x_i|^2 / l2.
//
// A column's penalty factor divides its entries in w and once in |x_i|^2.
//
// The local mode solves each rank's corrected problem by such steps, before the subspace step. Or
// it is CoCoA+ (Ma et al., 2015): each of P ranks steps on its own rows as if its changes to w
// counted P times, which makes it safe to add them all up, and slow where rows outnumber columns.
#include <utility>

#include "messages/message.hpp"
#include "methods/stochastic/inner/method.hpp"
#include "methods/stochastic/methods.hpp"

namespace shardfit {
namespace {

/// Solves the step's equation for loss'(t), by Newton's method inside a bracket.
double best_dual(const Loss& loss, double target, double margin, double dual, double q) {
  constexpr int kMostRounds = 200;
  double t = margin;
  double derivative = 0;
  loss.derivative(&t, target, &derivative);
  double excess = q * (derivative - dual);
  double low = std::min(t, t - excess);
  double high = std::max(t, t - excess);
  double last_move = 2 * (high - low);
  for (int round = 0; round < kMostRounds && excess != 0; ++round) {
    double curvature = 0;
    loss.curvature(&t, &derivative, &target, 1, &curvature);
    double next = t - excess / (1 + q * curvature);
    if (std::abs(next - t) <= 1e-15 * std::abs(t)) break;
    if (!(next >= low && next <= high && std::abs(next - t) <= last_move / 2)) {
      next = (low + high) / 2;
    }
    last_move = std::abs(next - t);
    t = next;
    loss.derivative(&t, target, &derivative);
    excess = t - margin + q * (derivative - dual);
    (excess < 0 ? low : high) = t;
    if (std::abs(excess) <= 1e-14 * (std::abs(t) + std::abs(margin) + q * std::abs(dual))) break;
  }
  return derivative;
}

/// The step on one row, where each column's l2 is increased by `damping`.
class DualStep {
 public:
  DualStep(const Objective& objective, double damping)
      : loss_(objective.loss()), strength_(objective.penalty().l2 + damping) {
    const Penalty& penalty = objective.penalty();
    if (penalty.is_uniform()) return;
    column_scales_ = strength_ / (penalty.l2 * penalty.terms->factors.array() + damping);
  }

  /// Divides a gradient by the columns' strengths.
  [[nodiscard]] Vector over_strengths(Vector gradient) const {
    gradient.head(column_scales_.size()).array() *= column_scales_.array();
    return gradient / strength_;
  }

  /// The row counts `times` its share.
  void take(const Sample& sample, double margin, double times, double& dual, Vector& w) {
    Row row = sample.row;
    double norm = 0;
    if (column_scales_.size() == 0) {
      norm = squared_norm(row);
    } else {
      scaled_.clear();
      for_each_entry(row, [&](Index j, double x) {
        scaled_.push_back(x * column_scales_[j]);
        norm += x * scaled_.back();
      });
      row = row.with_values(scaled_.data());
    }
    const double reach = times * sample.share / strength_;
    const double best = best_dual(loss_, sample.target, margin, dual, reach * norm);
    kernels::add_row(row, reach * (std::exchange(dual, best) - best), w.data());
  }

 private:
  const Loss& loss_;
  double strength_;
  Vector column_scales_;  ///< Empty for all ones.
  std::vector<double> scaled_;
};

/// SDCA on the pool's rows, each less its gradient at the snapshot s and plus that of F, and on
/// damping/2 |w - s|^2. A row joins when it is first drawn: all at once, they would throw w far
/// off.
class CorrectedSdca final : public Method {
 public:
  explicit CorrectedSdca(const SolverContext& context)
      : Method(context, {.step = 0, .keeps_table = true}) {}

  Vector epoch(const Epoch& epoch) override {
    // Times L over the rows. Less moves further, but leaves the subproblem less well solved.
    constexpr double kStrength = 0.5;
    const Index rows = epoch.rows.sampler().pool_size();
    const double strength = kStrength * smoothness(epoch) / static_cast<double>(rows);
    DualStep dual_step(objective(), std::max(strength, convexity()) / step_scale() - convexity());
    const Vector pull = dual_step.over_strengths(objective().smooth_gradient(epoch.snapshot));

    Vector duals = epoch.rows.anchors();
    std::vector<bool> has_joined(rows);
    double joined = 0;  // Their share. The point is w - joined pull.
    Vector w = epoch.snapshot.w;
    const Index count = steps(epoch);
    epoch.rows.open({count, 1, false, &duals});
    for (Index done = 0; done < count; ++done) {
      const Sample& sample = epoch.rows.next()[0];
      if (!has_joined[sample.slot]) joined += sample.share;
      has_joined[sample.slot] = true;
      const double margin = kernels::dot(sample.row, w.data()) + sample.offset -
                            joined * kernels::dot(sample.row, pull.data());
      dual_step.take(sample, margin, 1, duals[sample.slot], w);
    }
    return w - joined * pull;
  }

  [[nodiscard]] std::string describe() const override { return describe_sampling(); }
};

class Sdca final : public Solver {
 public:
  explicit Sdca(const SolverContext& context)
      : objective_(context.objective),
        local_(context.options.inner == Inner::local),
        length_(context.settings.count("epoch-length", objective_.total_rows())
                    .value_or(objective_.total_rows())),
        sampler_(context,
                 context.settings.choice("sampling", {"uniform", "importance"}) == "importance"
                     ? Sampling::importance
                     : Sampling::uniform,
                 true),
        rows_(objective_, sampler_, context.stop, context.options.seed),
        copies_(local_ ? objective_.communicator().sum(sampler_.pool_share() > 0 ? 1.0 : 0.0) : 1) {
    if (local_ || objective_.communicator().is_root()) duals_.setZero(sampler_.pool_size());
  }

  [[nodiscard]] std::string name() const override { return "sdca"; }
  [[nodiscard]] std::string detail() const override {
    return local_ ? "local epochs added up as in CoCoA+" : "one iteration over all rows";
  }

  /// The point follows from the dual values, which start at zero.
  void start(const Objective& objective, Point& point) override {
    point.w.setZero(objective.size());
    objective.evaluate(point);
  }

  EpochOutcome epoch(Point& point) override {
    sampler_.follow(point);
    Vector change = Vector::Zero(point.w.size());
    const Index visits = rows_.run(epochs_, point.derivatives, [&] { change = ascend(point.w); });
    objective_.communicator().sum_in_place(change);
    passes += static_cast<double>(objective_.communicator().sum(visits)) /
              static_cast<double>(objective_.total_rows());
    ++epochs_;
    if (!change.allFinite()) return EpochOutcome::diverged;
    point.w += change;
    objective_.evaluate(point);
    return EpochOutcome::moved;
  }

  void state(Archive& archive) override {
    archive.scalar("method_epochs", epochs_);
    sampler_.at_hand().in_input_order(archive).vector("duals", duals_,
                                                      local_ ? Placement::spread : Placement::root);
  }

 private:
  /// This pool's change to w.
  Vector ascend(const Vector& start) {
    const auto count =
        static_cast<Index>(std::ceil(sampler_.pool_fraction() * static_cast<double>(length_)));
    const double scale = copies_ * sampler_.pool_share();
    Vector w = start;
    rows_.open({count, 1, false, &duals_});
    for (Index step = 0; step < count; ++step) {
      const Sample& sample = rows_.next()[0];
      const double margin = kernels::dot(sample.row, w.data()) + sample.offset;
      dual_step_.take(sample, margin, scale, duals_[sample.slot], w);
    }
    return (w - start) / copies_;
  }

  const Objective& objective_;
  bool local_;
  Index length_;
  RowSampler sampler_;
  RowStream rows_;
  double copies_;  ///< P
  Vector duals_;
  DualStep dual_step_{objective_, 0};
  Index epochs_ = 0;
};

}  // namespace

std::unique_ptr<Solver> methods::sdca(const SolverContext& context) {
  if (context.options.initial) {
    throw refusal("sdca starts from its dual values, not from `init`: use saga, svrg or auto");
  }
  if (context.options.inner == Inner::local &&
      context.settings.choice("combine", {"subspace", "add"}) != "add") {
    return in_inner_mode(context, std::make_unique<CorrectedSdca>(context));
  }
  return std::make_unique<Sdca>(context);
}

}  // namespace shardfit
