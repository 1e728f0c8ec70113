#pragma once

#include "methods/base/solver.hpp"
#include "methods/newton/progress_monitor.hpp"
#include "methods/newton/selector.hpp"

namespace shardfit::newton {

/// The proximal Newton method. An epoch is
///
///   working set -> inner method -> line search -> gradient,
///
/// after which the outer loop asks for the gap.
class Driver : public Solver {
 public:
  Driver(const SolverContext& context, const Choices& choices);

  [[nodiscard]] std::string name() const override { return "newton"; }
  [[nodiscard]] std::string detail() const override { return detail_; }
  [[nodiscard]] EpochReport last_epoch() const override { return report_; }
  [[nodiscard]] bool monotone() const override { return true; }
  [[nodiscard]] bool judges_progress() const override { return true; }
  [[nodiscard]] bool is_gaining() const override { return progress_.is_gaining(); }

  void start(const Objective& objective, Point& point) override;
  EpochOutcome epoch(Point& point) override;
  [[nodiscard]] std::optional<double> own_gap(const Point& point, double estimate,
                                              double goal) const override;
  void request_exact_step() override { wants_exact_step_ = true; }
  void follow_penalty() override;
  void state(Archive& archive) override;

  /// In nominal seconds: the time so far, and that predicted for a fit on all parameters.
  [[nodiscard]] double elapsed() const { return workspace_.elapsed; }
  [[nodiscard]] double predicted_seconds() const {
    return selector_.least_cost(workspace_.costs.whole(true));
  }
  /// Whether the last epoch's gain was most of what there was to gain.
  [[nodiscard]] bool takes_newton_steps() const;
  /// Whether any allowed method can solve the problem.
  [[nodiscard]] virtual bool has_method() const;

 protected:
  /// Lets a wrapper aim the epoch at another l1.
  virtual void choose_stage(WorkingSet& /*set*/) {}

  Workspace workspace_;

 private:
  /// Sets `direction_`. Null once every method has failed.
  std::optional<Proposal> find_direction(const Point& point, const WorkingSet& set);
  void judge_progress(const Point& point, const WorkingSet& set, const Proposal& proposal,
                      const Advance& move);
  [[nodiscard]] bool allows_exact_steps() const;
  /// How many to take now, in a fit that had `earlier_passes` before this epoch.
  [[nodiscard]] double due_exact_steps(double earlier_passes) const;
  Advance take_exact_step(Point& point, const char* reason);

  Selector selector_{workspace_};
  ProgressMonitor progress_;
  std::unique_ptr<InnerMethod> method_;
  std::string detail_ = "no step was needed";
  EpochReport report_;
  double passes_before_ = 0;  ///< Under earlier penalties.
  bool may_scale_;            ///< Whether scaling the model up can help.
  bool wants_exact_step_ = false;
  Vector direction_;
};

}  // namespace shardfit::newton
