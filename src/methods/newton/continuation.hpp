#pragma once

#include "methods/newton/driver.hpp"

namespace shardfit::newton {

/// Leads l1 down to the problem's own, a stage with each step. While the working set has no room
/// for all that would join, l1 is raised to about where it has. A step then ends near the path of
/// optima, where few coefficients are nonzero. Without l1 it is the plain driver.
class Continuation final : public Driver {
 public:
  using Driver::Driver;

  EpochOutcome epoch(Point& point) override;
  void state(Archive& archive) override;

 private:
  void choose_stage(WorkingSet& set) override;

  double stage_l1_ = 0;
  double most_l1_ = std::numeric_limits<double>::max();  ///< For the next stage; 0 after the last.
};

}  // namespace shardfit::newton
