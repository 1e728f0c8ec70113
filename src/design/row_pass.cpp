#include "design/row_pass.hpp"

namespace shardfit {

RowPass::RowPass(const Design& design, Index outputs, const Vector* w, Vector* sums)
    : RowBlocks(design, outputs),
      outputs_(outputs),
      stride_(design.columns() + 1),
      w_(w),
      sums_(sums) {
  if (w != nullptr && scales() != nullptr) {
    scaled_w_ = *w;
    scaled_w_.reshaped(stride_, outputs).topRows(design.columns()).array().colwise() *=
        scales()->array();
    w_ = &scaled_w_;
  }
  lay_out_panels();
  const std::span<const std::int32_t> dense = dense_columns();
  if (w != nullptr) dense_w_ = w_->reshaped(stride_, outputs)(dense, Eigen::indexing::all);
  if (sums != nullptr) dense_sums_.setZero(std::ssize(dense), outputs);
  count_work(static_cast<double>(stride_ * outputs) * seconds::kCopiedEntry);
}

void RowPass::lay_out_panels() {
  const Index columns = design().columns();
  const bool sparse = design().is_sparse();
  if (sparse && columns > kernels::kWideColumns && outputs_ == 1 && w_ != nullptr &&
      sums_ != nullptr) {
    pairs_.resize(2, columns);
    for (Index j = 0; j < columns; ++j) {
      pairs_(0, j) = (*w_)[j];
      pairs_(1, j) = 0;
    }
    w_panel_ = {&pairs_(0, 0), 1, 2};
    sums_panel_ = {&pairs_(1, 0), 1, 2};
    sums_->resize(stride_);
    (*sums_)[columns] = 0;
    return;
  }

  const bool interleaved = sparse && outputs_ > 1;
  const Index stride = sparse ? kernels::interleaved_stride(outputs_) : stride_;
  if (sums_ != nullptr) {
    sums_->setZero(stride_ * outputs_);
    if (interleaved) interleaved_sums_.setZero(stride, columns);
    sums_panel_ = {interleaved ? interleaved_sums_.data() : sums_->data(), outputs_, stride};
  }
  if (w_ != nullptr) {
    if (interleaved) {
      interleaved_w_.setZero(stride, columns);
      interleaved_w_.topRows(outputs_) =
          Eigen::Map<const Matrix>(w_->data(), stride_, outputs_).topRows(columns).transpose();
    }
    w_panel_ = {interleaved ? interleaved_w_.data() : w_->data(), outputs_, stride};
  }
}

void RowPass::multiply(Index first, Index count, double* margins) const {
  const Index size = count * outputs_;
  bool is_first = true;
  for_each_part(first, count, 0, [&](const Block& block, auto columns, const void* ahead) {
    const kernels::Panel<const double> dense{dense_w_.data(), outputs_, dense_w_.rows()};
    if (!is_first && entries(block) == 0) return;
    if (!is_first && part_margins_.size() < size) part_margins_.resize(size);
    kernels::multiply(block, columns.empty() ? w_panel_ : dense,
                      is_first ? margins : part_margins_.data(), ahead);
    if (!std::exchange(is_first, false))
      Eigen::Map<Vector>(margins, size) += part_margins_.head(size);
  });
  for (Index k = 0; k < outputs_; ++k) {
    const double intercept = (*w_)[(k + 1) * stride_ - 1];
    for (Index i = 0; i < count; ++i) margins[i * outputs_ + k] += intercept;
  }
}

void RowPass::accumulate(Index first, Index count, const double* factors) {
  const int product = w_ != nullptr || !design().is_sparse() ? 1 : 0;
  for_each_part(first, count, product, [&](const Block& block, auto columns, const void* ahead) {
    if (entries(block) == 0) return;
    const kernels::Panel<double> dense{dense_sums_.data(), outputs_, dense_sums_.rows()};
    kernels::accumulate(block, factors, columns.empty() ? sums_panel_ : dense, ahead);
  });
  for (Index k = 0; k < outputs_; ++k) {
    const Eigen::Map<const Vector, 0, Eigen::InnerStride<>> own(factors + k, count,
                                                                Eigen::InnerStride<>(outputs_));
    (*sums_)[(k + 1) * stride_ - 1] +=
        outputs_ == 1 ? Eigen::Map<const Vector>(factors, count).sum() : own.sum();
  }
}

void RowPass::finish() {
  if (sums_ == nullptr) return;
  auto coefficients = Eigen::Map<Matrix>(sums_->data(), stride_, outputs_).topRows(stride_ - 1);
  if (pairs_.size() > 0) coefficients = pairs_.row(1).transpose();
  if (interleaved_sums_.size() > 0) coefficients = interleaved_sums_.topRows(outputs_).transpose();
  coefficients(dense_columns(), Eigen::indexing::all) += dense_sums_;
  if (scales() != nullptr) coefficients.array().colwise() *= scales()->array();
}

Moments::Moments(const Design& design)
    : RowBlocks(design, 1),
      sparse_(Matrix::Zero(2, design.is_sparse() ? design.columns() : 0)),
      dense_(Matrix::Zero(design.is_sparse() ? std::ssize(dense_columns()) : design.columns(), 2)) {
}

void Moments::add(Index first, Index count, const double* factors) {
  for_each_part(first, count, 0, [&](const Block& block, auto /*columns*/, const void* ahead) {
    kernels::accumulate_moments(block, factors, (block.sparse ? sparse_ : dense_).data(), ahead);
  });
}

Matrix Moments::finish() {
  if (design().is_sparse()) {
    sparse_(Eigen::indexing::all, dense_columns()) += dense_.transpose();
  } else {
    sparse_ = dense_.transpose();
  }
  if (scales() != nullptr) {
    sparse_.array().rowwise() *= scales()->transpose().array();
    sparse_.row(1).array() *= scales()->transpose().array();
  }
  return std::move(sparse_);
}

Vector scaled_norms(const Design& design, Vector centres, Vector weights) {
  const RowBlocks blocks(design, 1);
  if (const Vector* scales = blocks.scales()) {
    centres.array() /= scales->array();
    weights.array() = weights.array() * scales->array() * scales->array();
  }
  const Vector dense_centres = centres(blocks.dense_columns());
  const Vector dense_weights = weights(blocks.dense_columns());
  Vector norms = Vector::Zero(design.rows());
  blocks.for_each_block([&](Index first, Index count) {
    blocks.for_each_part(
        first, count, 0, [&](const Block& block, auto columns, const void* /*ahead*/) {
          kernels::scaled_norms(block, (columns.empty() ? centres : dense_centres).data(),
                                (columns.empty() ? weights : dense_weights).data(), &norms[first]);
        });
  });
  return norms;
}

}  // namespace shardfit
