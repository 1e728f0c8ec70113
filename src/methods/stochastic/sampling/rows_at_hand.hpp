#pragma once

#include "io/rows/deal.hpp"
#include "kernels/prefetch.hpp"
#include "methods/base/solver.hpp"

namespace shardfit {

/// The rows that this rank has at hand to be drawn: its own, or those lent to it.
class RowsAtHand {
 public:
  explicit RowsAtHand(const SolverContext& context)
      : objective_(context.objective),
        loan_(context.loan),
        data_(loan_ != nullptr ? Observations(loan_->kept) : objective_.data()) {}

  [[nodiscard]] Index count() const { return data_.rows(); }
  [[nodiscard]] bool are_lent() const { return loan_ != nullptr; }
  [[nodiscard]] std::span<const double> weights() const { return data_.weights; }

  [[nodiscard]] Row row(Index at) const {
    return loan_ != nullptr ? loan_->rows[at] : data_.design.row(at);
  }
  [[nodiscard]] double target(Index at) const { return data_.targets[at]; }
  [[nodiscard]] double offset(Index at) const {
    return data_.offsets.empty() ? 0 : data_.offsets[at];
  }
  /// As Objective::share.
  [[nodiscard]] double share(Index at) const {
    return (data_.weights.empty() ? 1 : data_.weights[at]) * objective_.inverse_weight();
  }

  /// Starts loading what the getters will read.
  void prefetch(Index at) const {
    if (loan_ != nullptr) prefetch_line(&loan_->rows[at]);
    data_.design.prefetch_start(at);
    prefetch_line(data_.targets.data() + at);
    if (!data_.offsets.empty()) prefetch_line(data_.offsets.data() + at);
  }

  /// Collective. From `width` values for each of the objective's rows, those of these rows.
  [[nodiscard]] Vector from_owners(const Vector& values, Index width) const {
    return loan_ != nullptr ? loan_->deal->hand_out(values, width) : values;
  }
  /// For state that belongs to these rows.
  [[nodiscard]] io::InputOrderArchive in_input_order(Archive& archive) const {
    return {archive, objective_.communicator(), loan_ != nullptr ? loan_->deal : nullptr};
  }

 private:
  const Objective& objective_;
  const io::Loan* loan_;
  Observations data_;
};

}  // namespace shardfit
