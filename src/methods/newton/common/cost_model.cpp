#include "methods/newton/common/cost_model.hpp"

#include "design/gram.hpp"
#include "design/packing.hpp"

namespace shardfit::newton {
namespace {

/// Nominal seconds of the work on one parameter that the ranks divide.
constexpr double kSharedParameter = 2e-8;
/// A shared Cholesky factor keeps one more rank busy for each so many columns.
constexpr double kFactorColumnsARank = 1000;
/// Columns count as correlated once this fraction of the matrix is stored.
constexpr double kCorrelatedFill = 0.05;
/// So many columns dominate if all others have under this fraction of the variance.
constexpr Index kMostDominantColumns = 50;
constexpr double kMostRestOfVariance = 0.05;
/// A matrix can save thousands of passes, so it may take this much, or what a copy of rows may.
constexpr double kMatrixBytes = 1e9;
/// Up to this size a matrix in double costs little more than in float.
constexpr Index kMostCheapDouble = 32;

// A first sample has kSpanningRows, within 1 to kLeastRowsAVariable for each variable. Where rows
// are cheap it grows to a pass's cost, up to kMostRowsAVariable or kAmpleRows.
constexpr double kSpanningRows = 2500;
constexpr double kLeastRowsAVariable = 10;
constexpr double kMostRowsAVariable = 100;
constexpr double kAmpleRows = 20000;
/// Each level of effort multiplies the sample by this.
constexpr double kSampleGrowth = 4;
/// A quadratic loss ends in one exact step, which is worth this many passes.
constexpr double kExactQuadraticPasses = 4;
/// Beyond this condition number, an inexact step throws the rows of rare columns so far over a kink
/// that many short steps must bring them back. An exact Hessian in double is then worth so many
/// samples.
constexpr double kIllConditioned = 100;
constexpr double kSamplesAtAKink = 10;

}  // namespace

CostModel::CostModel(const Objective& objective, const Choices& choices)
    : choices_(choices),
      rows_(static_cast<double>(objective.total_rows())),
      entries_(static_cast<double>(objective.total_entries())),
      parameters_(static_cast<double>(objective.size())),
      outputs_(static_cast<double>(objective.outputs())),
      ranks_(objective.communicator().size()),
      bytes_(static_cast<double>(objective.communicator().sum(objective.design().bytes()))),
      sparse_(objective.design().is_sparse()),
      quadratic_(objective.loss().traits().quadratic),
      kinked_(objective.loss().traits().kinked) {}

void CostModel::measure_condition(const Objective& objective) {
  const ColumnStatistics& statistics = objective.statistics();
  const double norm =
      statistics.variances.sum() + (objective.has_intercept() ? 0 : statistics.means.squaredNorm());
  // A curvature without a bound is taken to be about 2.
  const double bound = objective.loss().traits().smoothness;
  const double smoothness = std::isfinite(bound) ? bound : 2;
  const double penalty = objective.penalty().l2 * rows_;
  condition_ = objective.communicator().max(penalty > 0 ? smoothness * norm / penalty : 1 / kTiny);

  scaled_condition_ = condition_;
  if (objective.columns() <= 8 * kMostDominantColumns || penalty == 0 ||
      !objective.penalty().is_smooth())
    return;
  std::vector<double> largest(kMostDominantColumns);
  std::ranges::partial_sort_copy(statistics.variances, largest, std::greater());
  const double rest = objective.communicator().max(1 - as_vector(largest).sum() /
                                                           (statistics.variances.sum() + kTiny));
  if (rest < kMostRestOfVariance) scaled_condition_ *= std::max(rest, 0.0);
}

bool CostModel::is_correlated() const {
  return entries_ > kCorrelatedFill * rows_ * parameters_ / outputs_;
}

Shape CostModel::whole(bool coupled) const {
  return {static_cast<Index>(parameters_), entries_ * outputs_,
          coupled ? 1 : static_cast<Index>(outputs_)};
}

double CostModel::sweep(double entries, double rows) const {
  const double entry =
      sparse_ ? seconds::kSparseEntry + seconds::kSparseOutput * outputs_
              : std::max(bytes_ / (entries_ + 1) * seconds::kByte, seconds::kDenseEntry * outputs_);
  return entries * entry + rows * seconds::kMargin * outputs_;
}

double CostModel::pass() const {
  const double vectors = parameters_ * (seconds::kParameter + kSharedParameter / ranks_);
  return sweep(entries_, rows_) / ranks_ + vectors + kIterationLatency;
}

double CostModel::hessian_row(const Shape& shape) const {
  // Coupled classes add a row to a few pairs of blocks, each on the columns of both.
  const bool pairs = outputs_ > 1 && shape.blocks == 1;
  const double fraction = (pairs ? 2 : 1) / outputs_;
  const double size = std::min(static_cast<double>(shape.size) * fraction, parameters_ / outputs_);
  const double stored = std::min(shape.entries * fraction, entries_) / rows_;
  double row = gram_row_seconds(size);
  if (sparse_) row = std::min(row, outer_product_seconds(stored));
  const double terms = pairs ? std::min(outputs_ * (outputs_ - 1) / 2, kClassPairs) : outputs_;
  return terms * (row + entries_ / rows_ * seconds::kCopiedEntry) / ranks_;
}

// An exact Hessian is worth twice the rows of a sample.
bool CostModel::takes_all(double rows, double wanted) const {
  return !choices_.sample_rows && rows <= 2 * wanted;
}

Recipe CostModel::recipe(const Shape& shape, int effort) const {
  const Index block = shape.size / shape.blocks;
  const auto size = static_cast<double>(block);
  const double rows_a_pass = pass() / hessian_row(shape);
  const double first =
      std::clamp(rows_a_pass, std::clamp(kSpanningRows, size, kLeastRowsAVariable * size),
                 std::max(kAmpleRows, kMostRowsAVariable * size));
  const bool ends = quadratic_ && choices_.has(Device::exact_quadratic) &&
                    rows_ < kExactQuadraticPasses * rows_a_pass;
  const bool overshoots = sparse_ && kinked_ && choices_.has(Device::exact_at_kinks) &&
                          !choices_.smoothed && condition_ > kIllConditioned &&
                          condition_ < 1 / kTiny && rows_ < kSamplesAtAKink * first;
  const auto rows_at = [&](int level) {
    const double wanted = first * std::pow(kSampleGrowth, level);
    const double rows = ends || overshoots || takes_all(rows_, wanted) ? rows_ : wanted;
    return std::min(choices_.sample_rows.value_or(static_cast<Index>(rows)),
                    static_cast<Index>(rows_));
  };
  const bool careful = effort > 1 || (effort == 1 && rows_at(1) == rows_at(0));
  const bool precise = careful || overshoots || block <= kMostCheapDouble;
  return {rows_at(effort), precise || !choices_.has(Device::single_precision), careful};
}

double CostModel::hessian(const Shape& shape, Index rows, bool precise) const {
  const Index block = shape.size / shape.blocks;
  return (precise && block > kMostCheapDouble ? 2 : 1) *
         (static_cast<double>(rows) * hessian_row(shape) + factorization(block, shape.blocks));
}

double CostModel::fit_with_hessians(const Shape& shape, int effort) const {
  const Recipe own = recipe(shape, effort);
  if (effort > 0 && own == recipe(shape, effort - 1)) return kNever;
  if (!has_room(shape.size / shape.blocks, shape.blocks, own.precise ? 8 : 4)) return kNever;
  // More effort must not look like a bargain where it costs nothing.
  return (quadratic_ ? 1 : kMatrixBuilds) * hessian(shape, own.rows, own.precise) +
         (1 + effort) * kLeastPasses * pass();
}

double CostModel::factorization(Index size, Index blocks) const {
  const auto n = static_cast<double>(size);
  const auto count = static_cast<double>(blocks);
  // One matrix is shared panel by panel.
  const double turns =
      blocks > 1 ? std::ceil(count / ranks_) : 1 / std::min(ranks_, 1 + n / kFactorColumnsARank);
  return turns * n * n * n / 3 * seconds::kFlop + count * n * n * seconds::kParameter;
}

double CostModel::matrix_sweep(Index size) {
  constexpr double kCachedSize = 700;
  const auto n = static_cast<double>(size);
  const double entry = n < kCachedSize ? 2 * seconds::kDenseEntry : sizeof(double) * seconds::kByte;
  return n * (n * entry + seconds::kLine);
}

bool CostModel::has_room(Index size, Index blocks, Index value_bytes) const {
  const double held = std::ceil(static_cast<double>(blocks) / ranks_) + 1;
  const double bytes = held * static_cast<double>(size) * static_cast<double>(size * value_bytes);
  return bytes <= kMatrixBytes || has_room_to_copy(bytes);
}

bool CostModel::has_room_to_copy(double bytes) const {
  return shardfit::has_room_to_copy(bytes, shard_bytes());
}

}  // namespace shardfit::newton
