#include "methods/newton/effort/cost_model.hpp"

#include <numeric>

#include "objective/gram.hpp"

namespace shardfit::newton {

CostModel::CostModel(const Objective& objective, const Choices& choices)
    : choices_(choices),
      rows_(static_cast<double>(objective.total_rows())),
      entries_(static_cast<double>(objective.total_entries())),
      parameters_(static_cast<double>(objective.size())),
      outputs_(static_cast<double>(objective.outputs())),
      ranks_(objective.communicator().size()),
      entry_bytes_(
          static_cast<double>(objective.communicator().max(value_bytes(objective.rows())))),
      sparse_(objective.rows().is_sparse()),
      kinked_(objective.loss().traits().kinked),
      quadratic_(objective.loss().traits().quadratic) {}

void CostModel::measure_hardness(const Objective& objective) {
  const ColumnStatistics& statistics = objective.statistics();
  const double norm =
      statistics.variances.sum() + (objective.has_intercept() ? 0 : statistics.means.squaredNorm());
  const double bound = objective.loss().traits().smoothness;
  const double smoothness = std::isfinite(bound) ? bound : prior::kUnknownSmoothness;
  const double penalty = objective.penalty().l2 * rows_;
  hardness_ = objective.communicator().max(penalty > 0 ? smoothness * norm / penalty : 1 / kTiny);
  if (penalty > 0 && dominant_.empty()) find_dominant_columns(statistics.variances);
}

void CostModel::find_dominant_columns(const Vector& variances) {
  const double total = variances.sum();
  if (variances.size() <= 2 * lopsided::kMostColumns ||
      variances.maxCoeff() <= lopsided::kLeastPart * total)
    return;
  std::vector<Index> order(variances.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::partial_sort(order, order.begin() + lopsided::kMostColumns, std::greater(),
                            [&](Index j) { return variances[j]; });
  double rest = total;
  Index count = 0;
  while (count < lopsided::kMostColumns && variances[order[count]] > lopsided::kLeastPart * rest) {
    rest -= variances[order[count++]];
  }
  if (lopsided::kLeastWeight * rest > total) return;
  dominant_.assign(order.begin(), order.begin() + count);
  light_part_ = std::max(rest, 0.0) / total;
}

Shape CostModel::whole(bool coupled) const {
  return {static_cast<Index>(parameters_), entries_ * outputs_,
          coupled ? 1 : static_cast<Index>(outputs_)};
}

double CostModel::sweep(double entries, double lines, double outputs) const {
  const double entry =
      sparse_ ? seconds::kSparseEntry + seconds::kSparseOutput * outputs
              : std::max(entry_bytes_ * seconds::kByte, seconds::kDenseEntry * outputs);
  return entries * entry + lines * seconds::kMargin * outputs;
}

double CostModel::pass() const {
  const double vectors = parameters_ * (seconds::kParameter + seconds::kSharedParameter / ranks_);
  return sweep(entries_, rows_, outputs_) / ranks_ + vectors + seconds::kIteration;
}

double CostModel::dual_sweep(bool gathered) const {
  const double alone = sweep(entries_, 0, outputs_) + rows_ * outputs_ * seconds::kDualValue;
  return gathered ? alone : std::max(alone / ranks_, pass());
}

double CostModel::hessian_row(const Shape& shape) const {
  // Coupled classes add a row to a few pairs of blocks, each on the columns of both.
  const bool pairs = outputs_ > 1 && shape.blocks == 1;
  const double part = (pairs ? 2 : 1) / outputs_;
  const double size = std::min(static_cast<double>(shape.size) * part, parameters_ / outputs_);
  const double stored = std::min(shape.entries * part, entries_) / rows_;
  double row = gram_row_seconds(size);
  if (sparse_) row = std::min(row, outer_product_seconds(stored));
  const double terms =
      pairs ? std::min(outputs_ * (outputs_ - 1) / 2, sampling::kClassPairs) : outputs_;
  return terms * (row + entries_ / rows_ * seconds::kGathered) / ranks_;
}

Recipe CostModel::recipe(const Shape& shape, int effort) const {
  const Index block = shape.size / shape.blocks;
  const auto size = static_cast<double>(block);
  const double cheap = sampling::kCheapPrice * pass() / hessian_row(shape);
  const double least =
      std::clamp(sampling::kSpanningRows, size, sampling::kMostRowsAVariable * size);
  const double first = std::clamp(
      cheap, least, std::max(sampling::kAmpleRows, sampling::kAmpleRowsAVariable * size));
  const auto rows_at = [&](int level) {
    const double wanted = first * std::pow(sampling::kGrowth, level);
    const bool ends = quadratic_ && rows_ * hessian_row(shape) < sampling::kQuadraticPrice * pass();
    const double allowance =
        kinked_ && is_brittle() ? sampling::kBrittleAllowance : sampling::kExactAllowance;
    const double rows = ends || allowance * wanted > rows_ ? rows_ : wanted;
    return std::min(choices_.sample_rows.value_or(static_cast<Index>(rows)),
                    static_cast<Index>(rows_));
  };
  const bool careful =
      effort >= sampling::kCarefulEffort || (effort > 0 && rows_at(effort) == rows_at(effort - 1));
  const bool scattered = sparse_ && outputs_ == 1 &&
                         outer_product_seconds(shape.entries / rows_) < gram_row_seconds(size);
  const Index most_cheap =
      scattered ? sampling::kMostCheapSparseDouble : sampling::kMostCheapDouble;
  return {rows_at(effort), careful || block <= most_cheap || (kinked_ && is_brittle()), careful};
}

double CostModel::hessian(const Shape& shape, Index rows, bool precise) const {
  const Index block = shape.size / shape.blocks;
  const double widening = precise && block > sampling::kMostCheapSparseDouble ? 2 : 1;
  return widening *
         (static_cast<double>(rows) * hessian_row(shape) + factorization(block, shape.blocks));
}

double CostModel::factorization(Index size, Index blocks) const {
  const auto n = static_cast<double>(size);
  const auto count = static_cast<double>(blocks);
  // One matrix is shared panel by panel.
  const double turns = blocks > 1 ? std::ceil(count / ranks_)
                                  : 1 / std::min(ranks_, 1 + n / seconds::kFactorColumnsARank);
  return turns * n * n * n / 3 * seconds::kFactorFlop + count * n * n * seconds::kParameter;
}

double CostModel::row_gram() const {
  return parameters_ / outputs_ * 2 * (gram_row_seconds(rows_) + rows_ * seconds::kParameter) /
         ranks_;
}

double CostModel::row_factor() const {
  return 2 * outputs_ * factorization(static_cast<Index>(rows_));
}

double CostModel::sketch(Index rows) const {
  const auto count = static_cast<double>(rows);
  return parameters_ * (2 * gram_row_seconds(count) + count * seconds::kParameter) / ranks_ +
         2 * factorization(rows);
}

Index CostModel::sketch_rows() const {
  auto rows = static_cast<Index>(std::min(parameters_ / 2, rows_ / 4));
  while (rows >= sketch::kLeastRows && sketch(rows) > sketch::kMostPrice * pass()) rows -= rows / 8;
  return rows >= sketch::kLeastRows && !sparse_ && outputs_ == 1 ? rows : 0;
}

double CostModel::matrix_sweep(Index size) {
  const auto n = static_cast<double>(size);
  const bool cached = n * n < sampling::kCachedEntries / 4;
  return n * (n * (cached ? 2 * seconds::kDenseEntry : sizeof(double) * seconds::kByte) +
              seconds::kLine);
}

double CostModel::lone_factor(Index size) {
  const auto n = static_cast<double>(size);
  return n * n * (n * 2 / 3 * seconds::kFactorFlop + seconds::kParameter);
}

Index CostModel::secant_pairs(bool hard) const {
  const double pair = parameters_ * seconds::kParameter / ranks_;
  const double bytes = std::max(room::kPairBytes, room::kPairPart * shard_bytes());
  const double roomy = bytes * ranks_ / (2 * sizeof(double) * parameters_);
  const double first = std::min({refresh::kPairPrice * pass() / pair, roomy, refresh::kMostPairs});
  const double later = std::min(refresh::kHardPairPrice * pass() / pair, refresh::kMostHardPairs);
  return static_cast<Index>(std::max(hard ? later : first, refresh::kLeastPairs));
}

Index CostModel::probe_rows() const {
  const auto rows = static_cast<Index>(rows_);
  const bool cached = entries_ / ranks_ < sampling::kCachedEntries;
  if (rows < 8 * sampling::kProbeRows || (kinked_ && cached)) return 0;
  return std::clamp(rows / sampling::kProbeSpacing, sampling::kProbeRows,
                    sampling::kProbeRows * static_cast<Index>(ranks_));
}

bool CostModel::has_room(Index size, Index blocks, Index value_bytes) const {
  const double held = std::ceil(static_cast<double>(blocks) / ranks_) + 1;
  const double bytes = held * static_cast<double>(size) * static_cast<double>(size * value_bytes);
  return bytes <= std::max(room::kMatrixBytes, room::kPart * shard_bytes());
}

bool CostModel::has_room_to_copy(double bytes) const {
  return bytes <= std::max(room::kCopyBytes, room::kPart * shard_bytes());
}

bool CostModel::gathers_rows() const {
  const bool sooner =
      dual_sweep(true) < prior::kApartSlowdown * std::sqrt(ranks_) * dual_sweep(false);
  return ranks_ == 1 ||
         (sooner && has_room_to_copy(entries_ * (entry_bytes_ + sizeof(std::int32_t))));
}

bool CostModel::packs_rows() const {
  return has_room_to_copy(entries_ * (entry_bytes_ + sizeof(std::int32_t)) / ranks_);
}

}  // namespace shardfit::newton
