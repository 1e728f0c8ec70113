#include "methods/stochastic/steps/estimator.hpp"

#include <utility>

namespace shardfit {

Estimator::Estimator(const Objective& objective, const Point& snapshot, GradientTable* table)
    : layout_(objective),
      loss_(objective.loss()),
      gradient_(snapshot.gradient),
      table_(table),
      margins_(objective.outputs()) {}

void Estimator::resize(Index batch) {
  derivatives_.resize(batch * layout_.outputs);
  corrections_.resize(batch * layout_.outputs);
}

inline void Estimator::compare(const Sample& sample, Index at, double scale) {
  const Index first = at * layout_.outputs;
  const double* reference = table_ != nullptr
                                ? table_->derivatives.data() + sample.slot * layout_.outputs
                                : sample.anchor;
  loss_.derivative(margins_.data(), sample.target, derivatives_.data() + first);
  for (Index k = 0; k < layout_.outputs; ++k) {
    corrections_[first + k] = scale * sample.weight * (derivatives_[first + k] - reference[k]);
  }
}

inline double Estimator::store(const Sample& sample, Index at, Index output) {
  double& stored = table_->derivatives[sample.slot * layout_.outputs + output];
  const double derivative = derivatives_[at * layout_.outputs + output];
  return sample.share * (derivative - std::exchange(stored, derivative));
}

// Memory traffic a row: the row once from memory, and its entries of the iterate from cache.
void Estimator::run(RowStream& rows, Index steps, Index batch, const StepRule& rule,
                    Iterate& iterate) {
  const double scale = 1 / static_cast<double>(batch);
  resize(batch);
  rows.open({steps, batch, false, table_ != nullptr ? &table_->derivatives : nullptr});
  for (Index step = 0; step < steps; ++step) {
    const std::span<const Sample> samples = rows.next();
    for (Index at = 0; at < batch; ++at) {
      iterate.margins(samples[at], margins_.data());
      compare(samples[at], at, scale);
    }
    iterate.advance(rule);
    for (Index at = 0; at < batch; ++at) {
      for (Index k = 0; k < layout_.outputs; ++k) {
        // This step's v has the mean from before the renewal.
        const double change = table_ != nullptr ? store(samples[at], at, k) : 0;
        iterate.add(samples[at].row, k, corrections_[at * layout_.outputs + k] - change, change);
      }
    }
  }
  if (table_ != nullptr) table_->mean = iterate.drift();
}

void Estimator::open(RowStream& rows, Index steps, Index batch) const {
  rows.open({steps, batch, true, table_ != nullptr ? &table_->derivatives : nullptr});
}

void Estimator::measure(std::span<const Sample> batch, const Vector& w) {
  batch_ = batch;
  resize(std::ssize(batch));
  for (Index at = 0; at < std::ssize(batch); ++at) {
    layout_.margins(batch[at], w, margins_.data());
    compare(batch[at], at, 1 / static_cast<double>(batch.size()));
  }
}

void Estimator::add_to(double factor, Vector& sum) const {
  sum += factor * mean();
  for (Index at = 0; at < std::ssize(batch_); ++at) {
    layout_.add_row(batch_[at].row, factor, corrections_.data() + at * layout_.outputs, sum);
  }
}

void Estimator::renew() {
  if (table_ == nullptr) return;
  for (Index at = 0; at < std::ssize(batch_); ++at) {
    for (Index k = 0; k < layout_.outputs; ++k) margins_[k] = store(batch_[at], at, k);
    layout_.add_row(batch_[at].row, 1, margins_.data(), table_->mean);
  }
}

}  // namespace shardfit
