#pragma once

#include "methods/newton/directions/inner_method.hpp"
#include "methods/newton/directions/secant_pairs.hpp"
#include "methods/newton/hessian/hessian.hpp"

namespace shardfit::newton {

/// L-BFGS around a preconditioner M, which a derived method supplies. With a sampled Hessian for M
/// this is Wang and Zhang's update (MB-SVRP, equation 9) with the full gradient,
///
///   w+ = w - t (H_sample + l2 I)^-1 grad F(w),
///
/// and the secant pairs correct the sample's errors. A step is one pass over the data.
class QuasiNewton : public InnerMethod {
 public:
  explicit QuasiNewton(Workspace& workspace);

  std::optional<Proposal> propose(const Point& point, const WorkingSet& set, double seconds,
                                  bool afresh, Vector& direction) override;
  void learn(const Point& point, const Vector& direction, double t, double decrease) override;
  void follow_penalty() override;
  void state(Archive& archive) override;

 protected:
  /// Whether M, which is `age` steps old, should be made again at this point.
  [[nodiscard]] virtual bool is_due(const Point& point, Index age) const = 0;
  /// Takes the curvature at the point, and counts what M will cost.
  virtual void take_curvature(const Point& point) = 0;
  /// Makes M from that, also on resuming. False if rounding defeats it.
  virtual bool build() = 0;
  /// v = M^-1 v, where each rank gives and gets only its share of v's entries.
  virtual void precondition(Vector& v) const = 0;
  /// Whether M is the Hessian of all rows.
  [[nodiscard]] virtual bool is_exact() const { return false; }

  Workspace& workspace_;
  const Objective& objective_;
  const Communicator& communicator_;
  Range share_;
  StepHistory history_;
  bool is_current_ = false;  ///< Whether M is built, and for this penalty.

 private:
  void own_gradient(const Point& point, Vector& out) const;
  [[nodiscard]] Index affordable_pairs() const;

  SecantPairs pairs_;
  Index age_ = -1;  ///< Negative before the first build.
  Vector gradient_;
  Vector change_;
};

}  // namespace shardfit::newton
