#pragma once

#include <functional>

#include "data/archive.hpp"
#include "mpi/communicator.hpp"

namespace shardfit::newton {

/// L-BFGS (Nocedal 1980) around a preconditioner. Each rank holds only its share of every vector,
/// and the two loops are rearranged so that each needs one reduction, not one a pair.
class SecantPairs {
 public:
  SecantPairs(const Communicator& communicator, Index size);

  /// Forgets all pairs.
  void reset(Index capacity);
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index capacity() const { return capacity_; }

  /// Collective. Takes this rank's shares of a step and of the gradient's change along it.
  void add(const Eigen::Ref<const Vector>& step, const Eigen::Ref<const Vector>& change);

  /// Collective: v = H^-1 v, where each rank gives and gets only its share of v's entries.
  void solve(const std::function<void(Vector&)>& precondition, Vector& v) const;

  void state(Archive& archive);

 private:
  /// The place of the pair that is `age` steps from the oldest.
  [[nodiscard]] Index slot(Index age) const { return (oldest_ + age) % capacity_; }

  const Communicator& communicator_;
  Range share_;
  Index capacity_ = 1;
  Index count_ = 0;
  Index oldest_ = 0;
  Matrix steps_;
  Matrix changes_;
  Matrix products_;  ///< products(a, b) = steps(a).changes(b), where a is not newer than b.
};

}  // namespace shardfit::newton
