// With penalty factors or bounds, each coefficient has a step of its own,
//
//   w <- nearest(soft(a w - r g, r l1)),
//
// and catches up on those that it missed when a row next needs it. While its drift g holds it moves
// one way only, and between two corners of its penalty the step is affine: w <- a w - c. So a run
// of steps is a few geometric series. A change of the rule makes all coefficients catch up.
#include <cmath>
#include <utility>
#include <vector>

#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {
namespace {

/// The sums G_k = 1 + a + ... + a^(k-1) and H_k = G_1 + ... + G_k, for a = 1 - decay in (0, 1].
struct GeometricSums {
  double decay;

  [[nodiscard]] double first(double k) const {
    return decay > 0 ? -std::expm1(k * std::log1p(-decay)) / decay : k;
  }
  [[nodiscard]] double second(double k) const {
    // Below this the closed form loses more digits than the series leaves out.
    constexpr double kSeriesReach = 1e-3;
    if (k * decay > kSeriesReach) return (k - (1 - decay) * first(k)) / decay;
    const double tail = 1 - decay * (k - 2) / 4 * (1 - decay * (k - 3) / 5);
    return k * (k + 1) / 2 * (1 - decay * (k - 1) / 3 * tail);
  }
};

class ColumnIterate final : public Iterate {
 public:
  ColumnIterate(const Layout& shape, const Penalty& penalty, bool keeps_sum)
      : Iterate(shape), penalty_(penalty), keeps_sum_(keeps_sum), entries_(shape.size()) {}

 private:
  struct Entry {
    double value = 0;
    double drift = 0;
    double once = 0;  ///< What the rows add to the drift in its next step.
    double sum = 0;
    Index time = 0;  ///< The steps that it has taken.
  };

  /// Fewer steps than this are cheaper one by one.
  static constexpr Index kLeastRun = 8;

  void reset_coefficients(const Vector& w, const Vector& drift) override {
    for (Index at = 0; at < w.size(); ++at) entries_[at] = {w[at], drift[at]};
    now_ = 0;
  }

  void catch_up(Entry& entry, Index column) const {
    if (entry.time == now_) return;
    const StepRule rule = rule_.with_factor(penalty_.terms->factors[column]);
    const ColumnPenalty penalty = penalty_.of(column);
    while (entry.time < now_) {
      const double before = entry.value;
      const double moved = rule.shrink * before - rule.rate * (entry.drift + entry.once);
      entry.value = penalty.bounds.nearest(soft_threshold(moved, rule.rate * penalty.l1));
      const bool rests = entry.value == before && entry.once == 0;
      const Index taken = rests ? now_ - entry.time : 1;
      entry.once = 0;
      entry.sum += static_cast<double>(taken) * entry.value;
      entry.time += taken;
      if (now_ - entry.time >= kLeastRun && rule.shrink > 0 && !penalty.holds(entry.value)) {
        glide(entry, rule, penalty);
      }
    }
  }

  /// Takes as many of the missed steps as stay on the penalty's present piece.
  void glide(Entry& entry, const StepRule& rule, const ColumnPenalty& penalty) const {
    const GeometricSums sums{1 - rule.shrink};
    const Interval piece = penalty.piece(entry.value, 0);
    const double first_move = -sums.decay * entry.value -
                              rule.rate * (entry.drift + std::copysign(penalty.l1, entry.value));
    const auto after = [&](Index steps) {
      return entry.value + first_move * sums.first(static_cast<double>(steps));
    };
    const auto is_off = [&](double value) { return value < piece.least || value > piece.most; };
    Index steps = now_ - entry.time;
    double value = after(steps);
    if (is_off(value)) {
      Index too_many = std::exchange(steps, 0);
      while (too_many - steps > 1) {
        const Index middle = (steps + too_many) / 2;
        (is_off(after(middle)) ? too_many : steps) = middle;
      }
      value = after(steps);
    }
    const auto count = static_cast<double>(steps);
    if (keeps_sum_) entry.sum += count * entry.value + first_move * sums.second(count);
    entry.value = value;
    entry.time += steps;
  }

  void catch_up_all() {
    for (Index k = 0; k < layout().outputs; ++k) {
      for (Index j = 0; j < layout().columns; ++j) catch_up(entries_[k * layout().stride + j], j);
    }
  }

  void multiply(const Row& row, double* out) override {
    for (Index k = 0; k < layout().outputs; ++k) {
      Entry* entries = entries_.data() + k * layout().stride;
      double product = 0;
      for_each_entry(row, [&](Index column, double value) {
        catch_up(entries[column], column);
        product += value * entries[column].value;
      });
      out[k] = product;
    }
  }

  void advance_coefficients(const StepRule& rule) override {
    if (rule != rule_) catch_up_all();
    rule_ = rule;
    ++now_;
  }

  /// The row's entries stand just before this step.
  void add_to_coefficients(const Row& row, Index output, double once, double lasting) override {
    Entry* entries = entries_.data() + output * layout().stride;
    for_each_entry(row, [&](Index column, double value) {
      entries[column].once += once * value;
      entries[column].drift += lasting * value;
    });
  }

  Vector coefficients(Part part) override {
    catch_up_all();
    Vector values(layout().size());
    for (Index at = 0; at < values.size(); ++at) {
      values[at] = part == Part::point ? entries_[at].value : entries_[at].drift;
      if (part == Part::sum) values[at] = entries_[at].sum;
    }
    return values;
  }

  Penalty penalty_;
  bool keeps_sum_;
  std::vector<Entry> entries_;
  StepRule rule_;
  Index now_ = 0;
};

}  // namespace

std::unique_ptr<Iterate> make_column_iterate(const Layout& layout, const Penalty& penalty,
                                             bool keeps_sum) {
  return std::make_unique<ColumnIterate>(layout, penalty, keeps_sum);
}

}  // namespace shardfit
