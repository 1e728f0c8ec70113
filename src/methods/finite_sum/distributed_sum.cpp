#include "methods/finite_sum/distributed_sum.hpp"

#include <algorithm>
#include <cmath>

namespace shardfit {
namespace {

/// A rank works through about this many rows between two looks at the stop request.
constexpr Index kRowsInASlice = 1024;
constexpr Index kMostBatchesInASlice = 32;

Range own_rows(const Communicator& communicator, Index count) {
  const Index first = communicator.sum_below(count);
  return {first, first + count};
}

}  // namespace

DistributedSum::DistributedSum(const Communicator& communicator, LocalSum& local,
                               const StopRequest& stop, std::uint64_t seed, BatchSampling sampling,
                               Index least_batch)
    : communicator_(communicator),
      local_(local),
      stop_(stop),
      total_rows_(communicator.sum(local.rows())),
      sampler_(seed, sampling, total_rows_, own_rows(communicator, local.rows())),
      weighted_(communicator, seed, local.row_smoothness()),
      slice_rows_(std::max(kRowsInASlice, 4 * least_batch) * communicator.size()),
      message_(local.dimension() + 2) {}

DistributedSum::Gradient DistributedSum::gradient(const Draw& draw, const Vector& x) {
  return counted(draw, {.x = &x});
}

DistributedSum::Gradient DistributedSum::difference(const Draw& draw, const Vector& x,
                                                    const Vector& reference) {
  return counted(draw, {.x = &x, .reference = &reference});
}

DistributedSum::Gradient DistributedSum::weighted_difference(const Draw& draw, const Vector& x,
                                                             const Vector& reference) {
  return counted(draw, {.x = &x, .reference = &reference, .weighted = mean_smoothness() > 0});
}

double DistributedSum::measure(const Draw& draw, const Vector& x, bool with_gradient) {
  return sum_batch(draw, {.x = &x, .with_gradient = with_gradient, .may_stop = false}) /
         static_cast<double>(draw.size);
}

DistributedSum::Gradient DistributedSum::counted(const Draw& draw, const Request& request) {
  const double values = sum_batch(draw, request);
  tally.evaluations += request.reference == nullptr ? draw.size : 2 * draw.size;
  tally.values += values;
  if (!std::isfinite(values)) throw BatchOverflow{};
  return last_gradient();
}

double DistributedSum::sum_batch(const Draw& draw, const Request& request) {
  request.weighted ? weighted_.draw(draw, rows_) : sampler_.draw(draw, rows_);
  auto message = message_.tail(request.with_gradient ? message_.size() : 2);
  message.setZero();
  double& values = message_[dimension()];
  double& failures = message_[dimension() + 1];

  const Index slices = (draw.size + slice_rows_ - 1) / slice_rows_;
  for (Index slice = 0; slice < slices; ++slice) {
    const Range part = even_share(std::ssize(rows_), slice, slices);
    const std::span<const Index> rows = std::span(rows_).subspan(part.first, part.size());
    const double factor = 1 / static_cast<double>(draw.size);
    if (request.weighted) {
      for (const Index& row : rows) {
        values += sum_slice({&row, 1}, request, factor * weighted_.weight(row));
      }
    } else {
      values += sum_slice(rows, request, factor);
    }
    rows_since_poll_ += std::max(draw.size / slices, slice_rows_ / kMostBatchesInASlice);
    if (request.may_stop && rows_since_poll_ >= slice_rows_) {
      rows_since_poll_ = 0;
      stop_.poll();
    }
  }

  failures = failure_ ? 1 : 0;
  communicator_.sum_in_place(message);
  if (failures > 0) {
    communicator_.agree([&] {
      if (failure_) std::rethrow_exception(failure_);
    });
  }
  return values;
}

double DistributedSum::sum_slice(std::span<const Index> rows, const Request& request,
                                 double factor) {
  if (rows.empty() || failure_) return 0;
  try {
    double* sums = request.with_gradient ? message_.data() : nullptr;
    const double values = local_.add(*request.x, rows, factor, sums);
    if (request.reference == nullptr) return values;
    return values + local_.add(*request.reference, rows, -factor, sums);
  } catch (...) {
    failure_ = std::current_exception();
    return 0;
  }
}

}  // namespace shardfit
