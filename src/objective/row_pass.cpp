#include "objective/row_pass.hpp"

namespace shardfit {
namespace {

/// A block stays in the first-level cache between its two products. With several outputs the
/// products are bound by arithmetic, and longer blocks spread each tile's set-up.
Index rows_in_a_block(const Rows& rows, Index outputs) {
  constexpr Index kBlockBytes = 16 << 10;
  if (rows.is_sparse()) {
    return std::clamp<Index>(1024 * rows.count / (entries(rows) + 1) / 8 * 8, 8, 128);
  }
  const Index fitting = kBlockBytes / std::max<Index>(rows.columns * value_bytes(rows), 1);
  return std::clamp<Index>(fitting / 8 * 8, outputs > 1 ? 24 : 8, 256);
}

}  // namespace

RowPass::RowPass(const Rows& rows, Index outputs, const Vector* w, Vector* sums)
    : rows_(rows),
      outputs_(outputs),
      block_rows_(rows_in_a_block(rows, outputs)),
      w_(w),
      sums_(sums) {
  const Index columns = rows.columns;
  const bool wide = rows.is_sparse() && columns > kernels::kWideColumns;
  if (wide && outputs == 1 && w != nullptr && sums != nullptr) {
    pairs_.resize(2, columns);
    for (Index j = 0; j < columns; ++j) {
      pairs_(0, j) = (*w)[j];
      pairs_(1, j) = 0;
    }
    w_panel_ = {&pairs_(0, 0), 1, 2};
    sums_panel_ = {&pairs_(1, 0), 1, 2};
    sums->resize(columns + 1);
    (*sums)[columns] = 0;
    return;
  }

  const bool interleaved = rows.is_sparse() && outputs > 1;
  const Index stride = rows.is_sparse() ? kernels::interleaved_stride(outputs) : columns + 1;
  if (sums != nullptr) {
    sums->setZero((columns + 1) * outputs);
    if (interleaved) interleaved_sums_.setZero(stride, columns);
    sums_panel_ = {interleaved ? interleaved_sums_.data() : sums->data(), outputs, stride};
  }
  if (w != nullptr) {
    if (interleaved) {
      interleaved_w_.setZero(stride, columns);
      interleaved_w_.topRows(outputs) =
          Eigen::Map<const Matrix>(w->data(), columns + 1, outputs).topRows(columns).transpose();
    }
    w_panel_ = {interleaved ? interleaved_w_.data() : w->data(), outputs, stride};
  }
}

const void* RowPass::ahead(Index first, Index count, int half) const {
  if (rows_.is_sparse()) {
    const bool in_cache = half == 1 && w_ != nullptr;
    return in_cache ? nullptr : rows_.indices + rows_.offsets[rows_.count];
  }
  const Index row = first + count + half * count / 2;
  return row < rows_.count ? row_of(rows_, row).values : nullptr;
}

void RowPass::multiply(Index first, Index count, double* margins) const {
  kernels::multiply(block_of(rows_, first, count), w_panel_, margins, ahead(first, count, 0));
  for (Index k = 0; k < outputs_; ++k) {
    const double intercept = (*w_)[k * (rows_.columns + 1) + rows_.columns];
    for (Index i = 0; i < count; ++i) margins[i * outputs_ + k] += intercept;
  }
}

void RowPass::accumulate(Index first, Index count, const double* factors) {
  kernels::accumulate(block_of(rows_, first, count), factors, sums_panel_, ahead(first, count, 1));
  for (Index k = 0; k < outputs_; ++k) {
    const Eigen::Map<const Vector, 0, Eigen::InnerStride<>> own(factors + k, count,
                                                                Eigen::InnerStride<>(outputs_));
    (*sums_)[k * (rows_.columns + 1) + rows_.columns] +=
        outputs_ == 1 ? Eigen::Map<const Vector>(factors, count).sum() : own.sum();
  }
}

void RowPass::accumulate_moments(Index first, Index count, const double* factors,
                                 double* moments) const {
  kernels::accumulate_moments(block_of(rows_, first, count), factors, moments,
                              ahead(first, count, 0));
}

void RowPass::finish() {
  if (sums_ == nullptr) return;
  auto coefficients =
      Eigen::Map<Matrix>(sums_->data(), rows_.columns + 1, outputs_).topRows(rows_.columns);
  if (pairs_.size() > 0) coefficients = pairs_.row(1).transpose();
  if (interleaved_sums_.size() > 0) coefficients = interleaved_sums_.topRows(outputs_).transpose();
}

}  // namespace shardfit
