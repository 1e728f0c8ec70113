#include "methods/newton/hessian/cost_model.hpp"

#include "kernels/row.hpp"

namespace shardfit::newton {

CostModel::CostModel(const Objective& objective)
    : rows_(static_cast<double>(objective.total_rows())),
      entries_(static_cast<double>(objective.total_entries())),
      parameters_(static_cast<double>(objective.size())),
      outputs_(static_cast<double>(objective.outputs())),
      ranks_(objective.communicator().size()),
      entry_bytes_(
          static_cast<double>(objective.communicator().max(value_bytes(objective.rows())))),
      sparse_(objective.rows().is_sparse()) {}

double CostModel::pass() const {
  const double entry =
      sparse_ ? 1.7e-9 + 0.3e-9 * outputs_ : std::max(entry_bytes_ / 10e9, 0.14e-9 * outputs_);
  const double row = 8e-9 * outputs_;
  const double vectors = parameters_ * (4e-9 + 20e-9 / ranks_);
  return (entries_ * entry + rows_ * row) / ranks_ + vectors + 2e-5;
}

double CostModel::hessian_row(Index size, Index outputs) const {
  const auto variables = static_cast<double>(size);
  double seconds = gram_row_seconds(variables);
  if (sparse_ && outputs == 1) {
    seconds = std::min(seconds, outer_product_seconds(std::min(entries_ / rows_, variables)));
  }
  return (seconds + entries_ / rows_ * 1e-9) / ranks_;
}

double CostModel::factorization(Index size, Index blocks) const {
  const auto n = static_cast<double>(size);
  const auto count = static_cast<double>(blocks);
  // One matrix is shared panel by panel, which stops paying after a few ranks.
  const double turns = blocks > 1 ? std::ceil(count / ranks_) : 1 / std::min(ranks_, 1 + n / 1000);
  return turns * n * n * n / 3 / 45e9 + count * n * n * 3e-9;
}

double CostModel::row_gram() const {
  return parameters_ / outputs_ * (2 * gram_row_seconds(rows_) + rows_ * 8e-9) / ranks_;
}

double CostModel::sketch(Index rows) const {
  const auto count = static_cast<double>(rows);
  return parameters_ * (2 * gram_row_seconds(count) + count * 4e-9) / ranks_ +
         2 * factorization(rows);
}

double CostModel::secant_pair() const { return parameters_ * 4e-9 / ranks_; }

double CostModel::roomy_pairs() const {
  return std::max(16e6 * ranks_, 0.04 * entries_ * entry_bytes_) / (16 * parameters_);
}

double CostModel::lasso(Index size) {
  const auto n = static_cast<double>(size);
  return n * n * 12e-9 + n * n * n / 100e9;
}

bool CostModel::has_room(Index size, Index blocks, Index value_bytes) const {
  const double held = std::ceil(static_cast<double>(blocks) / ranks_) + 1;
  const double bytes = held * static_cast<double>(size) * static_cast<double>(size * value_bytes);
  return bytes <= std::max(1e9, 0.25 * entries_ * entry_bytes_ / ranks_);
}

}  // namespace shardfit::newton
