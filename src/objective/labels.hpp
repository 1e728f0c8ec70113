#pragma once

#include <span>
#include <vector>

#include "data/vector.hpp"
#include "design/observations.hpp"
#include "mpi/communicator.hpp"
#include "objective/loss.hpp"

namespace shardfit {

constexpr Index kMostClasses = 10000;

/// Targets as a loss takes them.
class Labels {
 public:
  /// Collective. Finds the classes of all ranks' rows of positive weight, and refuses a number
  /// of them that the task cannot take.
  Labels(const Communicator& communicator, const Observations& data, Task task);

  /// Sorted; empty for regression.
  [[nodiscard]] const std::vector<double>& classes() const { return classes_; }
  [[nodiscard]] std::span<const double> targets() const {
    return encoded_.size() == 0 ? given_ : std::span<const double>(encoded_.data(), given_.size());
  }

 private:
  std::span<const double> given_;
  std::vector<double> classes_;
  Vector encoded_;  ///< Empty where the given targets will do.
};

}  // namespace shardfit
