#include "methods/newton/directions/column_model.hpp"

#include "methods/newton/directions/momentum.hpp"
#include "methods/newton/directions/working_set.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit::newton {

namespace {

/// Rows under this fraction of the mean curvature count on the diagonal alone.
constexpr double kFlatRow = 1e-3;
/// A zero coefficient is left out of the model unless its slope reaches this fraction of l1.
constexpr double kNearlyFree = 0.9;
/// Softmax's diagonal is raised by this fraction, since its probabilities are floats.
constexpr double kCouplingJitter = 2e-7;
/// A solve ends once a sweep's moves are this fraction of the first one's.
constexpr double kSweepAccuracy = 0.2;
// After kPlainSweeps, the coordinates that move kRevisitedMove times the mean for their length are
// revisited, for up to kRevisitFraction of a sweep's work or until their moves have settled.
constexpr Index kPlainSweeps = 4;
constexpr double kRevisitedMove = 4;
constexpr double kRevisitFraction = 0.3;
constexpr double kSettledMoves = 1e-5;

}  // namespace

void ColumnModel::build(const ColumnProblem& problem, double damping, std::uint64_t seed) {
  const Index width = problem.loss.outputs();
  const Index rows = problem.targets.size();
  coupled_ = width > 1;
  rows_ = rows;
  count_work(2 * static_cast<double>(rows * width) * seconds::kMargin);
  Vector curvatures(rows * width);
  problem.loss.curvature(problem.margins.data(), problem.derivatives.data(), problem.targets.data(),
                         rows, curvatures.data());
  curvatures.reshaped(width, rows).array().rowwise() *= problem.shares.transpose().array();
  const double flat = choices_.has(Device::flat_rows) ? kFlatRow * curvatures.mean() : 0;
  const double slopes =
      problem.derivatives.reshaped(width, rows).colwise().squaredNorm().dot(problem.shares);
  damping *= std::max(curvatures.sum(), slopes / (2 * problem.mean_loss + kTiny)) /
             static_cast<double>(width);

  struct MarginPlace {
    std::int32_t cell;  ///< -1 if the margin is set aside.
    float root;         ///< Of its curvature.
  };
  std::vector<MarginPlace> places(curvatures.size());  // Output after output.
  const double unit = curvatures.mean() + kTiny;
  const Eigen::VectorXf root_shares = (problem.shares / unit).cwiseSqrt().cast<float>();
  probabilities_.clear();
  cell_count_ = 0;
  double total_curvature = 0;
  for (Index k = 0; k < width; ++k) {
    for (Index i = 0; i < rows; ++i) {
      const bool kept = curvatures[i * width + k] > flat;
      const float root = std::sqrt(static_cast<float>(curvatures[i * width + k] / unit));
      places[k * rows + i] = {kept ? static_cast<std::int32_t>(cell_count_) : -1, root};
      cell_count_ += kept ? 1 : 0;
      total_curvature += kept ? double{root} * root : 0;
      if (!coupled_ || !kept) continue;
      probabilities_.push_back(
          losses::Softmax::probability(&problem.derivatives[i * width], problem.targets[i], k));
    }
  }

  // All curvatures, slopes and thresholds are over `unit`.
  const bool centred =
      !coupled_ && !problem.variables.empty() && problem.variables.back().is_intercept;
  inverse_total_ = centred ? 1 / (total_curvature + damping / unit + kTiny) : 0;
  excess_ = centred ? problem.variables.back().slope / unit : 0;
  Index most = 1;
  for (const ColumnProblem::Variable& variable : problem.variables)
    most += variable.column.entries.size;
  if (entries_.size() < most) entries_.resize(most + most / 2);
  if (coupled_) couplings_.resize(entries_.size());
  coordinates_.clear();
  entry_count_ = 0;
  seed_ = seed;
  for (Index v = 0; v < std::ssize(problem.variables) - (centred ? 1 : 0); ++v) {
    const ColumnProblem::Variable& variable = problem.variables[v];
    const ColumnPenalty& penalty = variable.penalty;
    if (excess_slope(penalty, variable.value, variable.slope) < (kNearlyFree - 1) * penalty.l1)
      continue;
    const double scale = 1 / std::sqrt(variable.spread);
    Coordinate coordinate{.variable = v,
                          .first = entry_count_,
                          .last = 0,
                          .scale = scale,
                          .start = variable.value / scale,
                          .slope = 0,
                          .threshold = scale * variable.penalty.l1 / unit,
                          .ridge = 0,
                          .curvature = 0,
                          .total = 0,
                          .steps = {(penalty.bounds.least - variable.value) / scale,
                                    (penalty.bounds.most - variable.value) / scale}};
    const MarginPlace* own_places = &places[variable.output * rows];
    Entry* entry = &entries_[entry_count_];
    double all = 0;
    double curvature = 0;
    double total = 0;
    variable.column.for_each([&](std::int32_t row, double x) {
      const MarginPlace place = own_places[row];
      const auto value = static_cast<float>(scale * x);
      const double rooted = place.root * value;
      const auto kept = static_cast<double>(place.cell >= 0);
      *entry = {place.cell, place.root * value};
      if (coupled_ && place.cell >= 0) {
        entry->value = root_shares[row] * value;
        couplings_[entry - entries_.data()] = {
            row, static_cast<float>(entry->value * probabilities_[place.cell])};
        coordinate.ridge +=
            kCouplingJitter * entry->value * entry->value * probabilities_[place.cell];
      }
      entry += place.cell >= 0 ? 1 : 0;
      all += rooted * rooted;
      curvature += kept * rooted * rooted;
      total += kept * rooted * place.root;
    });
    coordinate.last = entry_count_ = entry - entries_.data();
    coordinate.curvature = curvature;
    coordinate.total = total;
    coordinate.ridge += all - curvature + (scale * scale * variable.penalty.l2 + damping) / unit +
                        kValueNoise * all + kTiny;
    coordinate.curvature += coordinate.ridge - coordinate.total * coordinate.total * inverse_total_;
    coordinate.slope = scale * (variable.slope + variable.penalty.l2 * variable.value) / unit -
                       coordinate.total * inverse_total_ * excess_;
    coordinates_.push_back(coordinate);
  }
}

// Memory traffic: a coordinate's entries once, and its cells twice.
template <bool Coupled>
ColumnModel::Sweep ColumnModel::sweep(const std::vector<std::int32_t>& order) {
  double* changes = state_.data() + coordinates_.size();
  double* means = changes + cell_count_;
  const auto product = [&](const Entry& entry) {
    if constexpr (!Coupled) return entry.value * changes[entry.cell];
    const Coupling& coupling = couplings_[&entry - entries_.data()];
    return coupling.likely_value * (changes[entry.cell] - means[coupling.row]);
  };
  Sweep result;
  for (std::size_t turn = 0; turn < order.size(); ++turn) {
    if (turn + 3 < order.size()) {
      prefetch_line(&coordinates_[order[turn + 3]]);
      prefetch_line(&entries_[coordinates_[order[turn + 2]].first]);
    }
    const Coordinate& coordinate = coordinates_[order[turn]];
    result.entries += static_cast<double>(coordinate.last - coordinate.first);
    const Entry* first = entries_.data() + coordinate.first;
    const Entry* last = entries_.data() + coordinate.last;
    double even = 0;
    double odd = 0;
    const Entry* entry = first;
    for (; entry + 4 <= last; entry += 4) {
      even += product(entry[0]) + product(entry[1]);
      odd += product(entry[2]) + product(entry[3]);
    }
    for (; entry < last; ++entry) even += product(*entry);

    double& step = state_[order[turn]];
    double slope = coordinate.slope + even + odd + coordinate.ridge * step;
    if constexpr (!Coupled) slope -= coordinate.total * inverse_total_ * means[0];
    const double pull = coordinate.curvature * (coordinate.start + step) - slope;
    const double next = coordinate.steps.nearest(
        std::abs(pull) <= coordinate.threshold
            ? -coordinate.start
            : step - (slope + std::copysign(coordinate.threshold, pull)) / coordinate.curvature);
    const double move = next - std::exchange(step, next);
    if (move == 0) continue;
    result.size += coordinate.curvature * move * move;
    if (coordinate.threshold > 0)
      result.violation =
          std::max(result.violation, std::abs(move) * coordinate.curvature / coordinate.threshold);
    if constexpr (!Coupled) means[0] += move * coordinate.total;
#pragma GCC unroll 4
    for (entry = first; entry < last; ++entry) {
      changes[entry->cell] += move * entry->value;
      if constexpr (Coupled) {
        const Coupling& coupling = couplings_[entry - entries_.data()];
        means[coupling.row] += move * coupling.likely_value;
      }
    }
  }
  return result;
}

std::vector<std::int32_t> ColumnModel::most_moved(const Vector& before) const {
  const auto move_size = [&](Index v) {
    return coordinates_[v].curvature * std::pow(state_[v] - before[v], 2);
  };
  double total = 0;
  for (Index v = 0; v < std::ssize(coordinates_); ++v) total += move_size(v);
  const double least = kRevisitedMove * total /
                       static_cast<double>(entry_count_ + kEntriesAStep * std::ssize(coordinates_));
  std::vector<std::int32_t> moved;
  for (std::int32_t v = 0; v < std::ssize(coordinates_); ++v) {
    if (move_size(v) >
        least * static_cast<double>(coordinates_[v].last - coordinates_[v].first + kEntriesAStep))
      moved.push_back(v);
  }
  return moved;
}

double ColumnModel::value() const {
  double sum = 0;
  for (Index v = 0; v < std::ssize(coordinates_); ++v) {
    const Coordinate& coordinate = coordinates_[v];
    const double step = state_[v];
    const double end = coordinate.start + step;
    const double side = std::copysign(coordinate.threshold, end);
    // Written so that a small step keeps its digits.
    sum += step * (coordinate.slope + side + coordinate.ridge * step / 2) +
           (side * coordinate.start - coordinate.threshold * std::abs(coordinate.start));
  }
  const auto changes = state_.segment(std::ssize(coordinates_), cell_count_);
  if (!coupled_)
    return sum + (changes.squaredNorm() - std::pow(state_.tail(1)[0], 2) * inverse_total_) / 2;
  return sum +
         (as_vector(probabilities_).dot(changes.cwiseAbs2()) - state_.tail(rows_).squaredNorm()) /
             2;
}

double ColumnModel::solve(ColumnProblem& problem, double tolerance, double most_seconds,
                          const Spend& spend) {
  state_.setZero(std::ssize(coordinates_) + cell_count_ + (coupled_ ? rows_ : 1));
  Momentum momentum(choices_);
  double entries = 0;
  double first_size = 0;
  double least = 0;
  const auto visit = [&](const std::vector<std::int32_t>& order) {
    const Sweep moves = coupled_ ? sweep<true>(order) : sweep<false>(order);
    entries += moves.entries;
    const double work = moves.entries * seconds::kSparseEntry * (coupled_ ? 2 : 1) +
                        static_cast<double>(order.size() + 1) * seconds::kLine;
    count_work(work);
    spend(work);
    return moves;
  };
  for (Index sweeps = 1;; ++sweeps) {
    count_work(static_cast<double>(state_.size()) * seconds::kCopiedEntry);
    momentum.extrapolate(state_);
    const Sweep moves = visit(random_order(std::ssize(coordinates_), seed_, sweeps));
    std::vector<std::int32_t> moved = choices_.has(Device::column_revisits) && sweeps > kPlainSweeps
                                          ? most_moved(momentum.previous())
                                          : std::vector<std::int32_t>();
    // Between columns that are nearly alike the weight slides at a small, steady rate. They are
    // few.
    double budget = kRevisitFraction * static_cast<double>(entry_count_);
    for (int turn = 0; moved.size() > 1 && (turn < kRevisits || budget > 0); ++turn) {
      if (turn < kRevisits) shuffle(moved, ~seed_ - turn, sweeps);
      const Sweep again = visit(moved);
      budget -= again.entries + static_cast<double>(kEntriesAStep * std::ssize(moved));
      if (again.size < kSettledMoves * moves.size) break;
    }
    if (const double now = value(); now <= least) {
      least = now;
    } else {
      momentum.restart(state_);
    }
    if (sweeps == 1) first_size = moves.size;
    if (moves.size <= std::pow(kSweepAccuracy, 2) * first_size ||
        (moves.violation > 0 && moves.violation <= tolerance))
      break;
    if (spend(static_cast<double>(cell_count_) * seconds::kCopiedEntry) > most_seconds) break;
  }

  for (ColumnProblem::Variable& variable : problem.variables) variable.step = 0;
  for (Index v = 0; v < std::ssize(coordinates_); ++v) {
    ColumnProblem::Variable& variable = problem.variables[coordinates_[v].variable];
    const Coordinate& coordinate = coordinates_[v];
    variable.step = state_[v] == -coordinate.start ? -variable.value : coordinate.scale * state_[v];
    if (state_[v] == coordinate.steps.least)
      variable.step = variable.penalty.bounds.least - variable.value;
    if (state_[v] == coordinate.steps.most)
      variable.step = variable.penalty.bounds.most - variable.value;
  }
  if (inverse_total_ > 0)
    problem.variables.back().step = -(excess_ + state_.tail(1)[0]) * inverse_total_;
  return entries;
}

}  // namespace shardfit::newton
