// SDCA (Shalev-Shwartz and Zhang, 2013). Each row has a dual value a_i, which tends to its loss's
// derivative, and w = -sum_i share_i a_i x_i / l2. A step maximizes the dual over one a_i:
//
//   a_i <- loss'(t),   where t + q loss'(t) = x_i.w + q a_i   and   q = share_i |x_i|^2 / l2.
//
// A column's penalty factor divides its entries in w and once in |x_i|^2.
// The local mode is CoCoA+ (Ma et al., 2015): each of P ranks steps on its own rows as if its
// changes to w counted P times, which makes it safe to add them all up.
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
    const double scale = copies_ * sampler_.pool_share() / objective_.penalty().l2;
    Vector w = start;
    rows_.open({count, 1, false, &duals_});
    for (Index step = 0; step < count; ++step) {
      const Sample& sample = rows_.next()[0];
      double& dual = duals_[sample.slot];
      const Row row = over_factors(sample.row);
      const double margin = kernels::dot(sample.row, w.data()) + sample.offset;
      const double best = best_dual(objective_.loss(), sample.target, margin, dual,
                                    scale * sample.share * product(sample.row, row));
      kernels::add_row(row, scale * sample.share * (dual - best), w.data());
      dual = best;
    }
    return (w - start) / copies_;
  }

  /// The row with each entry over its column's factor. It lasts until the next call.
  Row over_factors(const Row& row) {
    const ColumnTerms* terms = objective_.penalty().terms;
    if (terms == nullptr) return row;
    divided_.clear();
    for_each_entry(row, [&](Index j, double x) { divided_.push_back(x / terms->factors[j]); });
    return {divided_.data(), row.indices, row.size, row.sparse, false};
  }

  /// Of two rows with the same columns.
  static double product(const Row& row, const Row& other) {
    if (row.values == other.values) return squared_norm(row);
    double sum = 0;
    for (Index at = 0; at < row.size; ++at) sum += value_of(row, at) * value_of(other, at);
    return sum;
  }

  const Objective& objective_;
  bool local_;
  Index length_;
  RowSampler sampler_;
  RowStream rows_;
  double copies_;  ///< P
  Vector duals_;
  std::vector<double> divided_;
  Index epochs_ = 0;
};

}  // namespace

std::unique_ptr<Solver> methods::sdca(const SolverContext& context) {
  if (context.options.initial) {
    throw refusal("sdca starts from its dual values, not from `init`: use saga, svrg or auto");
  }
  return std::make_unique<Sdca>(context);
}

}  // namespace shardfit
