// Without l1 a step is affine, so the iterate is kept as w = a u + b g, with g the drift: the
// shrinkage and the drift change only the scalars a and b, and a row changes only its own entries
// of u and g. The sum of the iterates is likewise A u + B g + r.
#include "methods/steps/iterate.hpp"

namespace shardfit {
namespace {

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

  void reset_coefficients(const Vector& w, const Vector& drift) override {
    base_ = w;
    drift_ = drift;
    if (keeps_sum_) rest_.setZero(w.size());
    scales_ = {1, 0};
    sum_scales_ = {};
  }

  void multiply(const Row& row, double* out) override {
    for (Index k = 0, first = 0; k < layout().outputs; ++k, first += layout().stride) {
      out[k] = scales_.base * kernels::dot(row, base_.data() + first) +
               scales_.drift * kernels::dot(row, drift_.data() + first);
    }
  }

  void advance_coefficients(double shrink, double rate) override {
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
    kernels::add_row(row, base_move, base_.data() + first);
    if (lasting != 0) kernels::add_row(row, lasting, drift_.data() + first);
    if (!keeps_sum_) return;
    kernels::add_row(row, move - sum_scales_.base * base_move - sum_scales_.drift * lasting,
                     rest_.data() + first);
  }

  Vector coefficients(Part part) override {
    if (part == Part::drift) return drift_;
    if (part == Part::point) return scales_.base * base_ + scales_.drift * drift_;
    return rest_ + sum_scales_.base * base_ + sum_scales_.drift * drift_;
  }

  void fold() {
    if (keeps_sum_) rest_ += sum_scales_.base * base_ + sum_scales_.drift * drift_;
    base_ = scales_.base * base_ + scales_.drift * drift_;
    scales_ = {1, 0};
    sum_scales_ = {};
  }

  bool keeps_sum_;
  double least_scale_;
  Vector base_;
  Vector drift_;
  Vector rest_;
  Scales scales_;
  Scales sum_scales_;
  double rate_ = 0;
  double inverse_scale_ = 1;
};

}  // namespace

std::unique_ptr<Iterate> make_scaled_iterate(const Layout& layout, bool keeps_sum) {
  return std::make_unique<ScaledIterate>(layout, keeps_sum);
}

}  // namespace shardfit
