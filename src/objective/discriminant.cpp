#include "objective/discriminant.hpp"

#include "design/row_pass.hpp"
#include "kernels/kernels.hpp"
#include "messages/message.hpp"

namespace shardfit {

Discriminant::Discriminant(const Objective& objective) : objective_(objective) {
  const Observations& data = objective.data();
  const double count = objective.communicator().sum(
      data.weights.empty() ? static_cast<double>(data.rows()) : as_vector(data.weights).sum());
  const auto classes = static_cast<double>(objective.outputs());
  if (count <= classes) {
    throw refusal(
        "`model lda` needs more rows than classes, where a weight counts as that many rows, but "
        "there are {} rows and {} classes",
        count, classes);
  }
  pooling_ = count / (count - classes);

  const ColumnStatistics& columns = objective.statistics();
  find_means();
  right_sides_ = means_.colwise() - grand_mean_;
  const Vector variances = pooled_variances();
  scales_.resize(variances.size());
  for (Index j = 0; j < scales_.size(); ++j) {
    const double rounding = 1e-24 * columns.mean_square(j);
    if (right_sides_.row(j).squaredNorm() <= classes * rounding) right_sides_.row(j).setZero();
    const double diagonal =
        (variances[j] > rounding ? variances[j] : 0) + objective.penalty().of(j).curvature();
    scales_[j] = diagonal > 1e-290 ? 1 / diagonal : 0;
    if (scales_[j] > 0) continue;
    separating_ = separating_ || !right_sides_.row(j).isZero(0);
    right_sides_.row(j).setZero();
  }
}

void Discriminant::find_means() {
  priors_.setZero(objective_.outputs());
  means_.setZero(objective_.columns(), objective_.outputs());
  for (Index i = 0; i < objective_.own_rows(); ++i) {
    priors_[class_of(i)] += objective_.share(i);
    kernels::add_row(objective_.design().row(i), objective_.share(i),
                     means_.col(class_of(i)).data());
  }
  objective_.communicator().sum_in_place(priors_);
  objective_.communicator().sum_in_place(means_);
  grand_mean_ = means_.rowwise().sum() / priors_.sum();
  means_.array().rowwise() /= priors_.transpose().array();
}

Vector Discriminant::pooled_variances() const {
  Vector sums = Vector::Zero(objective_.columns());
  Matrix stored = Matrix::Zero(means_.rows(), means_.cols());
  for (Index i = 0; i < objective_.own_rows(); ++i) {
    const Index k = class_of(i);
    const double share = objective_.share(i);
    for_each_entry(objective_.design().row(i), [&](Index j, double value) {
      sums[j] += share * (value - means_(j, k)) * (value - means_(j, k));
      stored(j, k) += share;
    });
  }
  objective_.communicator().sum_in_place(sums);
  objective_.communicator().sum_in_place(stored);
  // The zeros that sparse rows leave out.
  for (Index k = 0; k < means_.cols(); ++k) {
    for (Index j = 0; j < means_.rows(); ++j) {
      const double absent = priors_[k] - stored(j, k);
      if (absent > 1e-12 * priors_[k]) sums[j] += absent * means_(j, k) * means_(j, k);
    }
  }
  return pooling_ * sums;
}

// Centring the margins and the sums, rather than the rows, keeps sparse rows sparse.
Matrix Discriminant::times(const Matrix& vectors) const {
  const Index columns = objective_.columns();
  const Index width = vectors.cols();
  Vector padded = Vector::Zero((columns + 1) * width);
  Eigen::Map<Matrix>(padded.data(), columns + 1, width).topRows(columns) = vectors;
  const Matrix centres = vectors.transpose().lazyProduct(means_);

  Vector sums;
  Matrix class_sums = Matrix::Zero(width, means_.cols());
  RowPass sweep(objective_.design(), width, &padded, &sums);
  Matrix factors(width, sweep.block_rows());
  sweep.for_each_block([&](Index first, Index count) {
    sweep.multiply(first, count, factors.data());
    for (Index i = 0; i < count; ++i) {
      const Index k = class_of(first + i);
      factors.col(i) = pooling_ * objective_.share(first + i) * (factors.col(i) - centres.col(k));
      class_sums.col(k) += factors.col(i);
    }
    sweep.accumulate(first, count, factors.data());
  });
  sweep.finish();

  Matrix product = Eigen::Map<Matrix>(sums.data(), columns + 1, width).topRows(columns) -
                   means_.lazyProduct(class_sums.transpose());
  objective_.communicator().sum_in_place(product);
  product += objective_.penalty().uniform().curvature() * vectors;
  return scales_.cwiseSign().asDiagonal() * product;
}

Vector Discriminant::scaled_row_norms() const {
  const Vector empty_rows = means_.cwiseAbs2().transpose().lazyProduct(scales_);
  Vector norms(objective_.own_rows());
  for (Index i = 0; i < norms.size(); ++i) {
    const Index k = class_of(i);
    const Row row = objective_.design().row(i);
    double stored = 0;
    double absent = empty_rows[k];
    for_each_entry(row, [&](Index j, double value) {
      stored += scales_[j] * (value - means_(j, k)) * (value - means_(j, k));
      absent -= scales_[j] * means_(j, k) * means_(j, k);
    });
    norms[i] = pooling_ * (stored + (absent > 1e-13 * empty_rows[k] ? absent : 0));
  }
  return norms;
}

Vector Discriminant::parameters(const Matrix& solutions) const {
  Vector w(objective_.size());
  for (Index k = 0; k < solutions.cols(); ++k) {
    w.segment(k * objective_.stride(), solutions.rows()) = solutions.col(k);
    w[k * objective_.stride() + solutions.rows()] =
        std::log(priors_[k]) - solutions.col(k).dot(means_.col(k) + grand_mean_) / 2;
  }
  return w;
}

}  // namespace shardfit
