// With l1 on sparse rows, a coefficient catches up on the steps that it missed when a row next
// needs it. With P_t the product of the shrink factors, u = w / P_t takes the steps
//
//   u <- soft(u - h_t g, h_t l1),   h_t = rate_t / P_t,
//
// in which its drift g is constant. While its sign s holds, u falls by (g + s l1) times the sum of
// the h_t, and it changes sign at most once. So running sums over t give any run of steps at once.
#include <algorithm>

#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {
namespace {

class LazyIterate final : public Iterate {
 public:
  LazyIterate(const Layout& shape, double l1, bool keeps_sum)
      : Iterate(shape),
        l1_(l1),
        keeps_sum_(keeps_sum),
        least_scale_(keeps_sum ? 1e-3 : 1e-30),
        longest_history_(std::max<Index>(shape.columns, 1024)),
        entries_(shape.size()) {}

 private:
  struct Entry {
    double value = 0;  ///< u
    double drift = 0;
    double sum = 0;
    Index time = 0;  ///< The steps that it has taken.
  };
  /// Running sums of P_t, and of P_t times the distance at t.
  struct Moments {
    double scale = 0;
    double distance = 0;
  };

  [[nodiscard]] Index now() const { return std::ssize(distances_) - 1; }

  void reset_coefficients(const Vector& w, const Vector& drift) override {
    for (Index at = 0; at < w.size(); ++at) entries_[at] = {w[at], drift[at], 0, 0};
    clear_history();
  }

  void clear_history() {
    scale_ = 1;
    distances_.assign(1, 0);
    moments_.assign(1, {});
  }

  /// Takes the steps up to `end`, over which u keeps its sign and falls at `slope`.
  void glide(Entry& entry, double slope, Index end) const {
    const double start = distances_[entry.time];
    if (keeps_sum_) {
      const double scales = moments_[end].scale - moments_[entry.time].scale;
      const double distances = moments_[end].distance - moments_[entry.time].distance;
      entry.sum += entry.value * scales - slope * (distances - start * scales);
    }
    entry.value -= slope * (distances_[end] - start);
    entry.time = end;
  }

  void catch_up(Entry& entry) const {
    const double distance = distances_.back() - distances_[entry.time];
    const double plain = soft_threshold(entry.value - distance * entry.drift, distance * l1_);
    // One long step equals the many short ones, unless u passes through zero or a sum is wanted.
    const bool passes_zero =
        plain * entry.value <= 0 && entry.value * entry.drift > 0 && std::abs(entry.drift) > l1_;
    if (keeps_sum_ || passes_zero) {
      catch_up_in_pieces(entry);
    } else {
      entry.value = plain;
      entry.time = now();
    }
  }

  void catch_up_in_pieces(Entry& entry) const {
    if (entry.value != 0 && entry.time < now()) {
      const double sign = std::copysign(1.0, entry.value);
      const double slope = entry.drift + sign * l1_;
      const double start = distances_[entry.time];
      const auto keeps_sign = [&](double distance) {
        return sign * (entry.value - slope * (distance - start)) > 0;
      };
      if (keeps_sign(distances_.back())) return glide(entry, slope, now());
      const auto crossing = std::partition_point(distances_.begin() + entry.time + 1,
                                                 distances_.end() - 1, keeps_sign);
      glide(entry, slope, crossing - distances_.begin() - 1);
      const double length = *crossing - distances_[entry.time];
      entry.value = soft_threshold(entry.value - length * entry.drift, length * l1_);
      ++entry.time;
      if (keeps_sum_) {
        entry.sum += entry.value * (moments_[entry.time].scale - moments_[entry.time - 1].scale);
      }
    }
    // From here u is zero or moves away from it.
    glide(entry, soft_threshold(entry.drift, l1_), now());
  }

  void multiply(const Row& row, double* out) override {
    for (Index k = 0; k < layout().outputs; ++k) {
      Entry* entries = entries_.data() + k * layout().stride;
      double product = 0;
      for_each_entry(row, [&](Index column, double value) {
        catch_up(entries[column]);
        product += value * entries[column].value;
      });
      out[k] = scale_ * product;
    }
  }

  void advance_coefficients(const StepRule& rule) override {
    const double shrink = rule.shrink;
    const double rate = rule.rate;
    if (scale_ * shrink < least_scale_ || now() == longest_history_) {
      for (Entry& entry : entries_) {
        catch_up(entry);
        entry.value *= scale_ * shrink;
        entry.time = 0;
      }
      clear_history();
    } else {
      scale_ *= shrink;
    }
    length_ = rate / scale_;
    distances_.push_back(distances_.back() + length_);
    if (!keeps_sum_) return;
    const Moments last = moments_.back();
    moments_.push_back({last.scale + scale_, last.distance + scale_ * distances_.back()});
  }

  /// The row's entries stand just before this step, whose drift and threshold they take later.
  void add_to_coefficients(const Row& row, Index output, double once, double lasting) override {
    Entry* entries = entries_.data() + output * layout().stride;
    const double move = -length_ * once;
    for_each_entry(row, [&](Index column, double value) {
      entries[column].value += move * value;
      entries[column].drift += lasting * value;
    });
  }

  Vector coefficients(Part part) override {
    Vector values(layout().size());
    for (Index at = 0; at < values.size(); ++at) {
      Entry& entry = entries_[at];
      catch_up(entry);
      values[at] = part == Part::point ? scale_ * entry.value : entry.drift;
      if (part == Part::sum) values[at] = entry.sum;
    }
    return values;
  }

  double l1_;
  bool keeps_sum_;
  double least_scale_;
  Index longest_history_;
  std::vector<Entry> entries_;
  double scale_ = 1;               ///< P_t
  double length_ = 0;              ///< h_t
  std::vector<double> distances_;  ///< The sums of h_t.
  std::vector<Moments> moments_;
};

}  // namespace

std::unique_ptr<Iterate> make_lazy_iterate(const Layout& layout, double l1, bool keeps_sum) {
  return std::make_unique<LazyIterate>(layout, l1, keeps_sum);
}

}  // namespace shardfit
