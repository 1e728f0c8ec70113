// Without l1 a step is affine, so the iterate is kept as w = a u + b g, with g the drift: the
// shrinkage and the drift change only the scalars a and b, and a row changes only its own entries
// of u and g. The sum of the iterates is likewise A u + B g + r.
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {
namespace {

/// u and g for dense rows: two vectors, for the vectorized kernels.
struct SeparatePair {
  Eigen::Matrix<double, Eigen::Dynamic, 2, Eigen::ColMajor> columns;

  [[nodiscard]] Eigen::Vector2d dot(const Row& row, Index first) const {
    return {kernels::dot(row, &columns(first, 0)), kernels::dot(row, &columns(first, 1))};
  }
  void add(const Row& row, Index first, const Eigen::Vector2d& factors) {
    kernels::add_row(row, factors[0], &columns(first, 0));
    if (factors[1] != 0) kernels::add_row(row, factors[1], &columns(first, 1));
  }
};

/// For sparse rows: side by side, so that an entry of the row costs one load and one cache line.
struct InterleavedPair {
  Eigen::Matrix<double, Eigen::Dynamic, 2, Eigen::RowMajor> columns;

  [[nodiscard]] Eigen::Vector2d dot(const Row& row, Index first) const {
    const double* pairs = &columns(first, 0);
    // Two sums in turn, so that an addition need not wait for the one before.
    Eigen::Vector2d older = Eigen::Vector2d::Zero();
    Eigen::Vector2d newer = Eigen::Vector2d::Zero();
    for_each_entry(row, [&](Index column, double value) {
      const Eigen::Vector2d sum = older + value * Eigen::Vector2d::Map(pairs + 2 * column);
      older = newer;
      newer = sum;
    });
    return older + newer;
  }
  void add(const Row& row, Index first, const Eigen::Vector2d& factors) {
    for_each_entry(row, [factors, pairs = &columns(first, 0)](Index column, double value) {
      Eigen::Vector2d::Map(pairs + 2 * column) += value * factors;
    });
  }
};

template <class Pair>
class ScaledIterate final : public Iterate {
 public:
  ScaledIterate(const Layout& shape, bool keeps_sum)
      : Iterate(shape),
        keeps_sum_(keeps_sum),
        // A u cancels against r as a falls, so a sum needs a to stay near 1.
        least_scale_(keeps_sum ? 1e-3 : 1e-30) {}

 private:
  struct Scales {
    double base = 0;
    double drift = 0;
  };

  [[nodiscard]] auto combined(const Scales& scales) const {
    return scales.base * pair_.columns.col(0) + scales.drift * pair_.columns.col(1);
  }

  void reset_coefficients(const Vector& w, const Vector& drift) override {
    pair_.columns.resize(w.size(), 2);
    pair_.columns << w, drift;
    if (keeps_sum_) rest_.setZero(w.size());
    scales_ = {1, 0};
    sum_scales_ = {};
  }

  void multiply(const Row& row, double* out) override {
    for (Index k = 0, first = 0; k < layout().outputs; ++k, first += layout().stride) {
      const Eigen::Vector2d dots = pair_.dot(row, first);
      out[k] = scales_.base * dots[0] + scales_.drift * dots[1];
    }
  }

  void advance_coefficients(const StepRule& rule) override {
    const double shrink = rule.shrink;
    const double rate = rule.rate;
    scales_ = {shrink * scales_.base, shrink * scales_.drift - rate};
    if (std::abs(scales_.base) < least_scale_) fold();
    sum_scales_.base += scales_.base;
    sum_scales_.drift += scales_.drift;
    rate_ = rate;
    inverse_scale_ = 1 / scales_.base;
  }

  void add_to_coefficients(const Row& row, Index output, double once, double lasting) override {
    if (once == 0 && lasting == 0) return;
    const Index first = output * layout().stride;
    const double move = -rate_ * (once + lasting);
    const double base_move = (move - scales_.drift * lasting) * inverse_scale_;
    pair_.add(row, first, {base_move, lasting});
    if (!keeps_sum_) return;
    kernels::add_row(row, move - sum_scales_.base * base_move - sum_scales_.drift * lasting,
                     rest_.data() + first);
  }

  Vector coefficients(Part part) override {
    if (part == Part::drift) return pair_.columns.col(1);
    if (part == Part::point) return combined(scales_);
    return rest_ + combined(sum_scales_);
  }

  void fold() {
    if (keeps_sum_) rest_ += combined(sum_scales_);
    pair_.columns.col(0) = combined(scales_);
    scales_ = {1, 0};
    sum_scales_ = {};
  }

  bool keeps_sum_;
  double least_scale_;
  Pair pair_;
  Vector rest_;
  Scales scales_;
  Scales sum_scales_;
  double rate_ = 0;
  double inverse_scale_ = 1;
};

}  // namespace

std::unique_ptr<Iterate> make_scaled_iterate(const Layout& layout, bool sparse, bool keeps_sum) {
  if (sparse) return std::make_unique<ScaledIterate<InterleavedPair>>(layout, keeps_sum);
  return std::make_unique<ScaledIterate<SeparatePair>>(layout, keeps_sum);
}

}  // namespace shardfit
