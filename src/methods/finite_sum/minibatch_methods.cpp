#include "methods/finite_sum/methods.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace shardfit {
namespace {

class MinibatchMethod : public SumMethod {
 public:
  explicit MinibatchMethod(const SumContext& context) : context_(context) {
    const Index rows = context.sum.total_rows();
    batch_ = std::min(context.settings.count("batch", rows).value_or(context.step_batch()), rows);
  }

  [[nodiscard]] std::string detail() const final { return fmt::format("batch {}", batch_); }
  [[nodiscard]] bool uses_all_rows() const final { return batch_ == context_.sum.total_rows(); }

 protected:
  [[nodiscard]] bool on_net() const { return context_.profile.is_net(); }
  [[nodiscard]] Step stable_step() const { return context_.stable_step(batch_); }
  [[nodiscard]] double read_momentum() const {
    return context_.settings.within("momentum", 0, 0.9999).value_or(0.9);
  }
  DistributedSum::Gradient next_gradient(SumIterate& iterate) const {
    return context_.sum.gradient({iterate.rounds++, 0, batch_}, iterate.x);
  }

  /// Starts a running average at zero. One that no gradient feeds would decay into subnormal
  /// numbers, which are slow, and stick there; so now and then such entries become zero.
  static void prepare_average(const SumIterate& iterate, Vector& average) {
    if (average.size() == 0) average.setZero(iterate.x.size());
    if (iterate.rounds % 256 == 0) average = (average.array().abs() < 1e-250).select(0, average);
  }

 private:
  SumContext context_;
  Index batch_ = 0;
};

class MinibatchSgd final : public MinibatchMethod {
 public:
  using MinibatchMethod::MinibatchMethod;

  [[nodiscard]] Step default_step() const override { return on_net() ? Step{0.1} : stable_step(); }

  void advance(SumIterate& iterate, double step) override {
    iterate.x -= step * next_gradient(iterate);
  }
};

class HeavyBall final : public MinibatchMethod {
 public:
  explicit HeavyBall(const SumContext& context)
      : MinibatchMethod(context), momentum_(read_momentum()) {}

  [[nodiscard]] Step default_step() const override {
    Step step = on_net() ? Step{0.3} : stable_step();
    step.value *= 1 - momentum_;
    return step;
  }

  void advance(SumIterate& iterate, double step) override {
    prepare_average(iterate, iterate.velocity);
    iterate.velocity = momentum_ * iterate.velocity + next_gradient(iterate);
    iterate.x -= step * iterate.velocity;
  }

 private:
  double momentum_;
};

class Adam final : public MinibatchMethod {
 public:
  explicit Adam(const SumContext& context) : MinibatchMethod(context), momentum_(read_momentum()) {}

  [[nodiscard]] Step default_step() const override { return {on_net() ? 0.001 : 0.01}; }

  // m = beta1 m + (1 - beta1) g;  v = beta2 v + (1 - beta2) g^2
  // x -= step [m / (1 - beta1^t)] / (sqrt(v / (1 - beta2^t)) + epsilon)
  void advance(SumIterate& iterate, double step) override {
    prepare_average(iterate, iterate.velocity);
    prepare_average(iterate, iterate.squares);
    const auto gradient = next_gradient(iterate);
    iterate.velocity = momentum_ * iterate.velocity + (1 - momentum_) * gradient;
    iterate.squares = kMemory * iterate.squares + (1 - kMemory) * gradient.cwiseAbs2();

    const auto steps = static_cast<double>(iterate.rounds);
    const double root = std::sqrt(1 - std::pow(kMemory, steps));
    const double rate = step * root / (1 - std::pow(momentum_, steps));
    iterate.x.array() -=
        rate * iterate.velocity.array() / (iterate.squares.array().sqrt() + kEpsilon * root);
  }

 private:
  static constexpr double kMemory = 0.999;
  static constexpr double kEpsilon = 1e-8;
  double momentum_;
};

}  // namespace

std::unique_ptr<SumMethod> make_minibatch_sgd(const SumContext& context) {
  return std::make_unique<MinibatchSgd>(context);
}

std::unique_ptr<SumMethod> make_heavy_ball(const SumContext& context) {
  return std::make_unique<HeavyBall>(context);
}

std::unique_ptr<SumMethod> make_adam(const SumContext& context) {
  return std::make_unique<Adam>(context);
}

}  // namespace shardfit
