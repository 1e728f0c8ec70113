#include "objective/row_pass.hpp"

namespace shardfit {
namespace {

/// A block stays in the first-level cache between its two products. With several outputs the
/// products are bound by arithmetic, and longer blocks spread each tile's set-up.
Index rows_in_a_block(const Rows& rows, Index outputs) {
  constexpr Index kBlockBytes = 16 << 10;
  if (rows.is_sparse()) return 128;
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
  if (sums_ != nullptr) sums_->setZero((rows.columns + 1) * outputs);
  if (!interleaved()) return;
  const Index padded = kernels::interleaved_stride(outputs);
  if (sums_ != nullptr) interleaved_sums_.setZero(padded, rows.columns);
  if (w_ != nullptr) {
    interleaved_w_.setZero(padded, rows.columns);
    interleaved_w_.topRows(outputs) = Eigen::Map<const Matrix>(w->data(), rows.columns + 1, outputs)
                                          .topRows(rows.columns)
                                          .transpose();
  }
}

const void* RowPass::next_block(Index first, Index count, int half) const {
  const Index row = first + count + half * count / 2;
  return rows_.is_sparse() || row >= rows_.count ? nullptr : row_of(rows_, row).values;
}

void RowPass::multiply(Index first, Index count, double* margins) const {
  const Index stride = rows_.columns + 1;
  const kernels::Panel<const double> panel =
      interleaved()
          ? kernels::Panel<const double>{interleaved_w_.data(), outputs_, interleaved_w_.rows()}
          : kernels::Panel<const double>{w_->data(), outputs_, stride};
  kernels::multiply(block_of(rows_, first, count), panel, margins, next_block(first, count, 0));
  for (Index k = 0; k < outputs_; ++k) {
    const double intercept = (*w_)[k * stride + rows_.columns];
    for (Index i = 0; i < count; ++i) margins[i * outputs_ + k] += intercept;
  }
}

void RowPass::accumulate(Index first, Index count, const double* factors) {
  const Index stride = rows_.columns + 1;
  const kernels::Panel<double> panel =
      interleaved()
          ? kernels::Panel<double>{interleaved_sums_.data(), outputs_, interleaved_sums_.rows()}
          : kernels::Panel<double>{sums_->data(), outputs_, stride};
  kernels::accumulate(block_of(rows_, first, count), factors, panel, next_block(first, count, 1));
  if (outputs_ == 1) {
    (*sums_)[rows_.columns] += Eigen::Map<const Vector>(factors, count).sum();
  } else {
    Eigen::Map<Matrix>(sums_->data(), stride, outputs_).row(rows_.columns) +=
        Eigen::Map<const Matrix>(factors, outputs_, count).rowwise().sum().transpose();
  }
}

void RowPass::finish() {
  if (sums_ == nullptr || !interleaved()) return;
  Eigen::Map<Matrix>(sums_->data(), rows_.columns + 1, outputs_).topRows(rows_.columns) =
      interleaved_sums_.topRows(outputs_).transpose();
}

}  // namespace shardfit
