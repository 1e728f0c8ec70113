#pragma once

#include <exception>
#include <vector>

#include "methods/finite_sum/batch_sampler.hpp"
#include "methods/finite_sum/local_sum.hpp"
#include "methods/finite_sum/weighted_sampler.hpp"
#include "mpi/stop_request.hpp"

namespace shardfit {

/// Thrown on every rank when a method meets a batch whose value is not finite.
struct BatchOverflow {};

/// Means over batches whose rows lie on any ranks, at one collective each. What a LocalSum throws
/// on one rank is thrown on all. A gradient that it returns lasts until the next call.
class DistributedSum {
 public:
  using Gradient = Eigen::Map<const Vector>;

  /// What the methods have asked for.
  struct Tally {
    Index evaluations = 0;  ///< Of one row's gradient at one point.
    double values = 0;      ///< The sum of f_i over those.
  };

  /// Collective.
  DistributedSum(const Communicator& communicator, LocalSum& local, const StopRequest& stop,
                 std::uint64_t seed, BatchSampling sampling, Index least_batch);

  [[nodiscard]] Index total_rows() const { return total_rows_; }
  [[nodiscard]] Index dimension() const { return local_.dimension(); }
  /// Of LocalSum::row_smoothness; 0 without it.
  [[nodiscard]] double mean_smoothness() const { return weighted_.mean_mass(); }

  /// For the methods: counted, and may throw BatchOverflow or EpochAbandoned.
  Gradient gradient(const Draw& draw, const Vector& x);
  /// mean_i [grad f_i(x) - grad f_i(reference)]
  Gradient difference(const Draw& draw, const Vector& x, const Vector& reference);
  /// An estimate of the same, from rows drawn by their smoothness if that is known.
  Gradient weighted_difference(const Draw& draw, const Vector& x, const Vector& reference);

  /// For checks: not counted. Returns the batch's mean value, and can fill `last_gradient`.
  double measure(const Draw& draw, const Vector& x, bool with_gradient);
  [[nodiscard]] Gradient last_gradient() const { return {message_.data(), dimension()}; }

  Tally tally;

 private:
  struct Request {
    const Vector* x = nullptr;
    const Vector* reference = nullptr;
    bool with_gradient = true;
    bool may_stop = true;
    bool weighted = false;
  };

  Gradient counted(const Draw& draw, const Request& request);
  double sum_batch(const Draw& draw, const Request& request);
  double sum_slice(std::span<const Index> rows, const Request& request, double factor);

  const Communicator& communicator_;
  LocalSum& local_;
  const StopRequest& stop_;
  Index total_rows_;
  BatchSampler sampler_;
  WeightedSampler weighted_;
  Index slice_rows_;  ///< Over all ranks.
  Index rows_since_poll_ = 0;
  std::vector<Index> rows_;
  Vector message_;  ///< The gradient, the value, and the number of ranks that failed.
  std::exception_ptr failure_;
};

}  // namespace shardfit
