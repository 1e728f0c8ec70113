// With l1 on dense rows, every step touches every coefficient anyway.
#include "methods/stochastic/steps/iterate.hpp"

namespace shardfit {
namespace {

class EagerIterate final : public Iterate {
 public:
  EagerIterate(const Layout& shape, double l1, bool keeps_sum)
      : Iterate(shape), l1_(l1), keeps_sum_(keeps_sum) {}

 private:
  void reset_coefficients(const Vector& w, const Vector& drift) override {
    w_ = w;
    drift_ = drift;
    if (keeps_sum_) sum_.setZero(w.size());
    step_open_ = false;
  }

  void multiply(const Row& row, double* out) override {
    close_step();
    for (Index k = 0; k < layout().outputs; ++k) {
      out[k] = kernels::dot(row, w_.data() + k * layout().stride);
    }
  }

  void advance_coefficients(const StepRule& rule) override {
    const double shrink = rule.shrink;
    const double rate = rule.rate;
    close_step();
    w_ = shrink * w_ - rate * drift_;
    rate_ = rate;
    step_open_ = true;
  }

  void add_to_coefficients(const Row& row, Index output, double once, double lasting) override {
    const Index first = output * layout().stride;
    kernels::add_row(row, -rate_ * (once + lasting), w_.data() + first);
    if (lasting != 0) kernels::add_row(row, lasting, drift_.data() + first);
  }

  Vector coefficients(Part part) override {
    close_step();
    if (part == Part::drift) return drift_;
    return part == Part::point ? w_ : sum_;
  }

  /// The threshold waits until all of a step's rows are in.
  void close_step() {
    if (!step_open_) return;
    step_open_ = false;
    w_ -= w_.cwiseMax(-rate_ * l1_).cwiseMin(rate_ * l1_);
    if (keeps_sum_) sum_ += w_;
  }

  double l1_;
  bool keeps_sum_;
  Vector w_;
  Vector drift_;
  Vector sum_;
  double rate_ = 0;
  bool step_open_ = false;
};

}  // namespace

std::unique_ptr<Iterate> make_eager_iterate(const Layout& layout, double l1, bool keeps_sum) {
  return std::make_unique<EagerIterate>(layout, l1, keeps_sum);
}

}  // namespace shardfit
