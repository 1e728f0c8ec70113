#include "methods/finite_sum/methods.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "data/random.hpp"
#include "methods/finite_sum/nesting.hpp"

namespace shardfit {
namespace {

constexpr std::uint64_t kOutputStream = 0x6f7574707574;

class NestedMethod : public SumMethod {
 public:
  NestedMethod(const SumContext& context, bool single_level)
      : context_(context),
        nesting_(read_nesting(context, single_level)),
        random_(context.seed, kOutputStream),
        references_(nesting_.levels()),
        estimates_(nesting_.levels() + 1) {}

  [[nodiscard]] std::string detail() const override {
    return fmt::format("batches {}, {}; loops of {}", nesting_.base_batch,
                       fmt::join(nesting_.batches, ", "), fmt::join(nesting_.lengths, " x "));
  }

  [[nodiscard]] Step default_step() const final {
    // The paper's step is 1 / (10 M), with M = 6 L in Lemma 4.1.
    if (nesting_.from_theory) return {1.0 / 60, true};
    if (context_.profile.is_net()) return {0.1};
    Step step = context_.stable_step(nesting_.batches.back(), nesting_.levels());
    // Twice that is the edge of stability. It is safe to go near where any rise of F shows it.
    constexpr double kNearTheEdge = 1.7;
    if (context_.profile.kind == SumProfile::Kind::convex && uses_all_rows()) {
      step.value *= kNearTheEdge;
    }
    return step;
  }

  [[nodiscard]] bool uses_all_rows() const final {
    return nesting_.base_batch == context_.sum.total_rows();
  }

  [[nodiscard]] bool has_proven_step() const final { return nesting_.from_theory; }

 protected:
  /// Algorithm 1, which takes x from x_0 to x_T. If `chosen` is a uniformly random iterate of
  /// `earlier` rounds, it is afterwards one of those rounds and this; it may be null.
  void one_epoch(SumIterate& iterate, double step, Vector* chosen, Index earlier) {
    DistributedSum& sum = context_.sum;
    Vector& x = iterate.x;
    const Index round = iterate.rounds++;
    const Index steps = nesting_.period(0);
    const auto words = random_.bits(round);
    const bool chooses = chosen != nullptr && Random::to_index(words[0], earlier + 1) == 0;
    const Index chosen_step = chooses ? Random::to_index(words[1], steps) : -1;

    for (Index t = 0; t < steps; ++t) {
      // Line 8: the outermost level r whose loop starts anew.
      Index level = 0;
      while (t % nesting_.period(level) != 0) ++level;

      // Lines 4 and 24. Deeper levels l > r have x^(l) = x^(l-1), so their g^(l) is zero.
      if (level == 0) {
        estimates_[0] = sum.gradient({round, t, nesting_.base_batch}, x);
      } else {
        const Draw draw{round, t, nesting_.batches[level - 1]};
        estimates_[level] = estimates_[level - 1] + sum.difference(draw, x, references_[level - 1]);
      }
      // Line 18; x^(K) is x itself.
      for (Index deeper = level; deeper < nesting_.levels(); ++deeper) {
        references_[deeper] = x;
        if (deeper > level) estimates_[deeper] = estimates_[level];
      }

      if (t == chosen_step) *chosen = x;  // Line 14.
      x -= step * estimates_[level];      // Lines 6 and 12.
    }
  }

 private:
  SumContext context_;
  Nesting nesting_;
  Random random_;
  std::vector<Vector> references_;  ///< x^(0) to x^(K-1)
  std::vector<Vector> estimates_;   ///< For each level l: g^(0) + ... + g^(l)
};

class Snvrg final : public NestedMethod {
 public:
  Snvrg(const SumContext& context, bool single_level)
      : NestedMethod(context, single_level),
        random_output_(context.profile.kind != SumProfile::Kind::convex &&
                       context.settings.choice("iterate", {"last", "random"}) == "random") {}

  void advance(SumIterate& iterate, double step) override {
    const Index earlier = iterate.chosen.size() == 0 ? 0 : iterate.rounds;
    one_epoch(iterate, step, random_output_ ? &iterate.chosen : nullptr, earlier);
  }

 private:
  bool random_output_;
};

class SnvrgPl final : public NestedMethod {
 public:
  explicit SnvrgPl(const SumContext& context)
      : NestedMethod(context, false),
        stage_epochs_(context.settings.integer("stage-epochs").value_or(4)) {}

  [[nodiscard]] std::string detail() const override {
    return fmt::format("{}; stages of {}", NestedMethod::detail(), stage_epochs_);
  }

  void advance(SumIterate& iterate, double step) override {
    Vector restart;
    for (Index epoch = 0; epoch < stage_epochs_; ++epoch) one_epoch(iterate, step, &restart, epoch);
    iterate.x = std::move(restart);
  }

 private:
  Index stage_epochs_;  ///< S
};

}  // namespace

std::unique_ptr<SumMethod> make_snvrg(const SumContext& context) {
  return std::make_unique<Snvrg>(context, false);
}

std::unique_ptr<SumMethod> make_scsg(const SumContext& context) {
  return std::make_unique<Snvrg>(context, true);
}

std::unique_ptr<SumMethod> make_snvrg_pl(const SumContext& context) {
  return std::make_unique<SnvrgPl>(context);
}

}  // namespace shardfit
