#pragma once

#include <memory>

#include "methods/base/solver.hpp"
#include "methods/stochastic/sampling/row_stream.hpp"
#include "methods/stochastic/steps/layout.hpp"
#include "shardfit/error.hpp"

namespace shardfit {

/// What one epoch of a stochastic method works from.
struct Epoch {
  const Point& snapshot;
  RowStream& rows;
  Index number = 0;   ///< The epochs before this one.
  bool fresh = true;  ///< Whether to start at the snapshot, and drop what earlier epochs left.
};

/// What a method tells the inner modes about itself, and its defaults.
struct MethodTraits {
  double step = 1;          ///< Times 1/L; 0 for a method that has no such setting.
  double local_step = 1;    ///< The same for the local mode, where the subspace step guards it.
  double epoch_length = 2;  ///< Rows drawn, over n; 0 for a method that has no such setting.
  Sampling sampling = Sampling::uniform;  ///< The paper's.
  Sampling local_sampling = Sampling::curvature;
  bool keeps_table = false;  ///< It needs the full gradient only when fresh.
  bool needs_gradient = true;
  bool l2_by_gradient = false;  ///< Rather than by its prox, which is stable at any strength.
  bool ends_on_prox =
      true;  ///< Whether an epoch's result has exact zeros under l1, and rests on its bounds.
  bool converges = true;   ///< Rather than settling at some distance from the optimum.
  int rises_allowed = -1;  ///< Rises of F in a row that are no sign of trouble; -1 for any.
};

/// A stochastic method: one epoch over the rows of a stream. The root mode runs it on rank 0 over
/// all rows. The local mode runs a fresh epoch on every rank, where the snapshot's gradient, which
/// is that of all rows, makes up for the rows that the rank lacks.
class Method {
 public:
  /// Reads --step, --epoch-length and --sampling.
  Method(const SolverContext& context, const MethodTraits& traits);
  virtual ~Method() = default;

  /// The next snapshot. It must not communicate.
  virtual Vector epoch(const Epoch& epoch) = 0;
  /// What rank 0 carries from one epoch to the next in the root mode, as Placement::root.
  virtual void carried_state(Archive& /*archive*/) {}

  // All ranks call the rest alike.

  /// Throws an InputError for settings that do not suit the largest L of any rank.
  virtual void check(double /*smoothness*/) const {}
  /// Sees each accepted epoch.
  virtual void review(const Point& /*before*/, const Point& /*after*/, double /*smoothness*/) {}
  /// Makes later epochs more careful; false if it cannot. It overrules the user's settings only
  /// if told to.
  virtual bool retreat(bool overrule);
  /// Takes back a little of the cuts to the step.
  void recover() { step_scale_ = std::min(1.0, 1.25 * step_scale_); }
  virtual void tuning_state(Archive& archive);

  [[nodiscard]] const MethodTraits& traits() const { return traits_; }
  /// L, with the l2 term.
  [[nodiscard]] double smoothness(const RowSampler& sampler) const;
  /// Its step and sampling, in words.
  [[nodiscard]] virtual std::string describe() const;

 protected:
  [[nodiscard]] const Objective& objective() const { return objective_; }
  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const Penalty& penalty() const { return objective_.penalty(); }
  /// l2 and l1, before each column's factor.
  [[nodiscard]] double l2() const { return penalty().l2; }
  [[nodiscard]] double threshold() const { return penalty().l1; }
  /// The least l2 of a column that has one.
  [[nodiscard]] double convexity() const { return l2_range_.least; }
  [[nodiscard]] bool is_local() const { return local_; }
  [[nodiscard]] bool is_step_given() const { return step_given_; }
  /// 1, less the cuts.
  [[nodiscard]] double step_scale() const { return step_scale_; }
  [[nodiscard]] std::string describe_sampling() const;

  [[nodiscard]] double smoothness(const Epoch& epoch) const {
    return smoothness(epoch.rows.sampler());
  }
  [[nodiscard]] double step_for(double constant) const {
    return step_scale_ * step_.resolve(constant);
  }
  [[nodiscard]] double step(const Epoch& epoch) const { return step_for(smoothness(epoch)); }
  /// The convexity; without any L/n, as if the problem were no harder than one pass can solve.
  [[nodiscard]] double assumed_convexity(const Epoch& epoch) const;
  /// The pool's part of `total` rows, rounded up.
  [[nodiscard]] static Index pool_part(const Epoch& epoch, double total);
  /// The steps of `batch` rows that make an epoch.
  [[nodiscard]] Index steps(const Epoch& epoch, Index batch = 1) const;
  [[nodiscard]] double epoch_length() const { return epoch_length_; }

  /// A factor, at first 1, by which a method enlarges a setting of its own as it goes.
  [[nodiscard]] double growth() const { return growth_; }
  void set_growth(double growth) { growth_ = growth; }

 private:
  const Objective& objective_;
  Layout layout_;
  MethodTraits traits_;
  Interval l2_range_;
  bool local_;
  bool step_given_ = false;
  Step step_;
  double epoch_length_ = 0;
  double step_scale_ = 1;
  double growth_ = 1;
};

/// --batch, which may not exceed the number of rows.
std::optional<Index> read_batch(const SolverContext& context);

/// --convexity: whether to run a paper's algorithm for the strongly convex case.
bool read_strong_convexity(const SolverContext& context);

/// Runs a method in the inner mode that the options ask for.
std::unique_ptr<Solver> in_inner_mode(const SolverContext& context, std::unique_ptr<Method> method);

}  // namespace shardfit
