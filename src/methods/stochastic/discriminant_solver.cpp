// Section 3.3 of Kahale's "Improved SVRG for quadratic functions": S is the mean of u u' over the
// rows u less their class's mean, so Q-SVRG applies. It runs on columns scaled by
// D = 1 / diag(S + l2 I), which changes the path and not the solution. With r the residual,
//
//   delta_{k+1} = delta_k - step D (weight u u' delta_k + l2 delta_k - r),   delta_0 = 0,
//
// and the epoch's move is the mean of the delta_k. The local mode damps the columns that hardly
// vary in a rank's rows, and then takes a subspace step.
#include "methods/stochastic/discriminant_solver.hpp"

#include <algorithm>

#include "kernels/blas.hpp"
#include "kernels/kernels.hpp"
#include "methods/stochastic/sampling/smoothness.hpp"

namespace shardfit {
namespace {

constexpr Index kDiscriminantMoves = 7;

/// A centred row is dense. On sparse rows the local mode takes fewer steps, so that an epoch
/// costs a few passes, and leaves more to the subspace step.
double usual_epoch_length(const Objective& objective, bool local) {
  const auto rows = static_cast<double>(objective.total_rows());
  const double affordable =
      8 * static_cast<double>(objective.total_entries()) / static_cast<double>(objective.stride());
  return local ? std::min(rows, affordable) : rows;
}

/// Along a column that hardly varies in a rank's rows, as a rare category does, nothing would stop
/// that rank's steps. This is the curvature to add to each column, in units of its true one.
Vector lacking_curvature(const RowSampler& sampler, const Discriminant& systems, double l2) {
  constexpr double kLeastPart = 0.5;
  const Matrix& means = systems.class_means();
  Vector variances = Vector::Zero(means.rows());
  Vector sparse_shares = Vector::Zero(means.cols());
  for (Index i = 0; i < sampler.pool_size(); ++i) {
    const Sample sample = sampler.describe(i, {});
    const auto k = static_cast<Index>(sample.target);
    // A sparse row is the row of zeros, corrected in its stored entries.
    if (sample.row.sparse) sparse_shares[k] += sample.share;
    for_each_entry(sample.row, [&](Index j, double value) {
      const double centred = value - means(j, k);
      const double counted = sample.row.sparse ? means(j, k) : 0;
      variances[j] += sample.share * (centred * centred - counted * counted);
    });
  }
  variances += means.cwiseAbs2().lazyProduct(sparse_shares);
  const auto seen = systems.scales().array() * (systems.pooling() * variances.array() + l2);
  return (kLeastPart - seen.max(0)).max(0);
}

void archive_matrix(Archive& archive, const std::string& name, Matrix& matrix) {
  Vector values = matrix.reshaped();
  archive.vector(name, values);
  if (values.size() == matrix.size()) matrix.reshaped() = values;
}

}  // namespace

DiscriminantSolver::DiscriminantSolver(const SolverContext& context, const Discriminant& systems)
    : objective_(context.objective),
      systems_(systems),
      local_(context.options.inner == Inner::local),
      step_(context.settings.step().value_or(Step{1, true})),
      epoch_length_(usual_epoch_length(objective_, local_)),
      sampler_(context, Sampling::importance, false),
      rows_(objective_, sampler_, context.stop, context.options.seed),
      solutions_(Matrix::Zero(objective_.columns(), objective_.outputs())),
      residuals_(systems.right_sides()),
      moves_(local_ ? kDiscriminantMoves : 0, Move{solutions_, solutions_}) {
  if (const auto length = context.settings.count("epoch-length", objective_.total_rows())) {
    epoch_length_ = static_cast<double>(*length);
  }
  sampler_.use_constants(systems.scaled_row_norms());
  const double l2 = objective_.penalty().uniform().curvature();
  stiffness_ = l2 * systems.scales();
  if (local_) stiffness_ += lacking_curvature(sampler_, systems, l2);
}

void DiscriminantSolver::start(const Matrix& solutions) {
  solutions_ = systems_.scales().cwiseSign().asDiagonal() * solutions;
  residuals_ = systems_.right_sides() - systems_.times(solutions_);
}

double DiscriminantSolver::value_of(const Matrix& solutions, const Matrix& residuals) const {
  return 0.0 - solutions.cwiseProduct(systems_.right_sides() + residuals).sum() / 2;
}

bool DiscriminantSolver::epoch() {
  Matrix move = Matrix::Zero(solutions_.rows(), solutions_.cols());
  const Index visits =
      rows_.run(epochs_, Vector(), [&] { move = sampler_.pool_share() * averaged_steps(); });
  objective_.communicator().sum_in_place(move);
  passes_ += (local_ ? 2 : 1) + static_cast<double>(objective_.communicator().sum(visits)) /
                                    static_cast<double>(objective_.total_rows());
  ++epochs_;

  Matrix solutions = solutions_ + (local_ ? subspace_step(move) : move);
  Matrix residuals = systems_.right_sides() - systems_.times(solutions);
  const double before = value();
  if (!(value_of(solutions, residuals) <= before + 1e3 * (1 + std::abs(before)))) return false;
  solutions_.swap(solutions);
  residuals_.swap(residuals);
  return true;
}

Matrix DiscriminantSolver::averaged_steps() {
  const double constant = sampler_.smoothness() + stiffness_.lpNorm<Eigen::Infinity>();
  const double length = step_.resolve(usable(constant));
  const Vector rates = length * systems_.scales();
  const Vector shrinks = 1 - length * stiffness_.array();
  const Matrix drifts = rates.asDiagonal() * residuals_;
  const auto count =
      static_cast<Index>(std::ceil(epoch_length_ * static_cast<double>(sampler_.pool_size()) /
                                   static_cast<double>(objective_.total_rows())));

  Matrix delta = Matrix::Zero(drifts.rows(), drifts.cols());
  Matrix sum = delta;
  Vector centred(drifts.rows());
  Vector scaled(drifts.rows());
  rows_.open({.batches = count, .dense_steps = true});
  for (Index step = 0; step < count; ++step) {
    const Sample& sample = rows_.next()[0];
    centred = -systems_.class_means().col(static_cast<Index>(sample.target));
    kernels::add_row(sample.row, 1, centred.data());
    scaled = sample.weight * systems_.pooling() * rates.cwiseProduct(centred);
    for (Index k = 0; k < delta.cols(); ++k) {
      const double margin = centred.dot(delta.col(k));
      delta.col(k) = shrinks.cwiseProduct(delta.col(k)) + drifts.col(k) - margin * scaled;
      sum.col(k) += delta.col(k);
    }
  }
  return sum / static_cast<double>(count + 1);
}

/// Each class's quadratic has a closed-form minimum on the span of the moves.
Matrix DiscriminantSolver::subspace_step(const Matrix& average) {
  const Index classes = average.cols();
  Matrix fresh(average.rows(), 2 * classes);
  fresh << average, systems_.scales().asDiagonal() * residuals_;
  if (!(average.squaredNorm() < 1e200)) fresh.leftCols(classes).setZero();
  const Matrix images = systems_.times(fresh);
  moves_[0] = {fresh.leftCols(classes), images.leftCols(classes)};
  moves_[1] = {fresh.rightCols(classes), images.rightCols(classes)};

  Move best{Matrix::Zero(average.rows(), classes), Matrix::Zero(average.rows(), classes)};
  for (Index k = 0; k < classes; ++k) {
    Vector norms(kDiscriminantMoves);
    Vector lengths(kDiscriminantMoves);
    Matrix gram = Matrix::Identity(kDiscriminantMoves, kDiscriminantMoves) * (1 + 1e-10);
    for (Index a = 0; a < kDiscriminantMoves; ++a) {
      const auto change = moves_[a].change.col(k);
      const double curvature = change.dot(moves_[a].image.col(k));
      norms[a] = curvature > 1e-290 ? 1 / std::sqrt(curvature) : 0;
      lengths[a] = norms[a] * change.dot(residuals_.col(k));
      for (Index b = 0; b < a; ++b) {
        gram(a, b) = norms[a] * norms[b] * change.dot(moves_[b].image.col(k));
      }
    }
    if (blas::cholesky(gram)) {
      blas::solve_cholesky(gram, lengths);
    } else {
      lengths = lengths[1] * Vector::Unit(kDiscriminantMoves, 1);
    }
    for (Index a = 0; a < kDiscriminantMoves; ++a) {
      best.change.col(k) += lengths[a] * norms[a] * moves_[a].change.col(k);
      best.image.col(k) += lengths[a] * norms[a] * moves_[a].image.col(k);
    }
  }
  // Ranks on unlike CPUs could round differently, and must not part ways.
  objective_.communicator().broadcast(best.change);
  std::rotate(moves_.begin() + 2, moves_.end() - 1, moves_.end());
  moves_[2] = std::move(best);
  return moves_[2].change;
}

void DiscriminantSolver::state(Archive& archive) {
  archive.scalar("passes", passes_);
  archive.scalar("method_epochs", epochs_);
  archive_matrix(archive, "solutions", solutions_);
  archive_matrix(archive, "residuals", residuals_);
  for (std::size_t age = 2; age < moves_.size(); ++age) {
    archive_matrix(archive, "move_" + std::to_string(age - 2), moves_[age].change);
    archive_matrix(archive, "move_image_" + std::to_string(age - 2), moves_[age].image);
  }
}

}  // namespace shardfit
