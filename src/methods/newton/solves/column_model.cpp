#include "methods/newton/solves/column_model.hpp"

#include "kernels/prefetch.hpp"
#include "methods/newton/solves/momentum.hpp"
#include "methods/newton/solves/working_set.hpp"
#include "objective/softmax_loss.hpp"

namespace shardfit::newton {

void ColumnModel::build(const ColumnProblem& problem, double damping, std::uint64_t seed) {
  const Index width = problem.loss.outputs();
  const Index rows = problem.targets.size();
  coupled_ = width > 1;
  rows_ = rows;
  Vector bends(rows * width);
  problem.loss.curvature(problem.margins.data(), problem.derivatives.data(), problem.targets.data(),
                         rows, bends.data());
  bends.reshaped(width, rows).array().rowwise() *= problem.shares.transpose().array();
  const double flat = descent::kFlatRow * bends.mean();
  const double slopes =
      problem.derivatives.reshaped(width, rows).colwise().squaredNorm().dot(problem.shares);
  damping *=
      std::max(bends.sum(), slopes / (2 * problem.mean_loss + kTiny)) / static_cast<double>(width);

  struct Fate {
    std::int32_t cell;  ///< -1 if the margin is set aside.
    float root;         ///< Of its curvature.
  };
  std::vector<Fate> fates(bends.size());  // Output after output.
  const double unit = bends.mean() + kTiny;
  const Eigen::VectorXf root_shares = (problem.shares / unit).cwiseSqrt().cast<float>();
  probabilities_.clear();
  cell_count_ = 0;
  double total_bend = 0;
  for (Index k = 0; k < width; ++k) {
    for (Index i = 0; i < rows; ++i) {
      const bool kept = bends[i * width + k] > flat;
      const float root = std::sqrt(static_cast<float>(bends[i * width + k] / unit));
      fates[k * rows + i] = {kept ? static_cast<std::int32_t>(cell_count_) : -1, root};
      cell_count_ += kept ? 1 : 0;
      total_bend += kept ? double{root} * root : 0;
      if (!coupled_ || !kept) continue;
      probabilities_.push_back(
          losses::Softmax::probability(&problem.derivatives[i * width], problem.targets[i], k));
    }
  }

  // All curvatures, slopes and thresholds are over `unit`.
  const bool centred =
      !coupled_ && !problem.variables.empty() && problem.variables.back().is_intercept;
  inverse_total_ = centred ? 1 / (total_bend + damping / unit + kTiny) : 0;
  excess_ = centred ? problem.variables.back().slope / unit : 0;
  Index most = 1;
  for (const ColumnProblem::Variable& variable : problem.variables) most += variable.column.size;
  if (entries_.size() < most) entries_.resize(most + most / 2);
  if (coupled_) couplings_.resize(entries_.size());
  lines_.clear();
  entry_count_ = 0;
  std::vector<std::int32_t> order(problem.variables.size() - (centred ? 1 : 0));
  std::iota(order.begin(), order.end(), 0);
  shuffle(order, seed_ = seed, 0);
  for (const Index v : order) {
    const ColumnProblem::Variable& variable = problem.variables[v];
    const ColumnPenalty& penalty = variable.penalty;
    if (eagerness(penalty, variable.value, variable.slope) < (descent::kNear - 1) * penalty.l1)
      continue;
    const double scale = 1 / std::sqrt(variable.spread);
    Line line{.variable = v,
              .first = entry_count_,
              .last = 0,
              .scale = scale,
              .start = variable.value / scale,
              .slope = 0,
              .threshold = scale * variable.penalty.l1 / unit,
              .ridge = 0,
              .bend = 0,
              .total = 0,
              .steps = {(penalty.bounds.least - variable.value) / scale,
                        (penalty.bounds.most - variable.value) / scale}};
    const ColumnStore::Column column = variable.column;
    const Fate* own_fates = &fates[variable.output * rows];
    Entry* entry = &entries_[entry_count_];
    double all = 0;
    double bend = 0;
    double total = 0;
    for (Index t = 0; t < column.size; ++t) {
      const Fate fate = own_fates[column.rows[t]];
      const auto value = static_cast<float>(scale * column.values[t]);
      const double rooted = fate.root * value;
      const auto kept = static_cast<double>(fate.cell >= 0);
      *entry = {fate.cell, fate.root * value};
      if (coupled_ && fate.cell >= 0) {
        entry->value = root_shares[column.rows[t]] * value;
        couplings_[entry - entries_.data()] = {
            column.rows[t], static_cast<float>(entry->value * probabilities_[fate.cell])};
        line.ridge +=
            descent::kCouplingJitter * entry->value * entry->value * probabilities_[fate.cell];
      }
      entry += fate.cell >= 0 ? 1 : 0;
      all += rooted * rooted;
      bend += kept * rooted * rooted;
      total += kept * rooted * fate.root;
    }
    line.last = entry_count_ = entry - entries_.data();
    line.bend = bend;
    line.total = total;
    line.ridge += all - bend + (scale * scale * variable.penalty.l2 + damping) / unit +
                  kValueNoise * all + kTiny;
    line.bend += line.ridge - line.total * line.total * inverse_total_;
    line.slope = scale * (variable.slope + variable.penalty.l2 * variable.value) / unit -
                 line.total * inverse_total_ * excess_;
    lines_.push_back(line);
  }
}

// Memory traffic: a line's entries once, and its cells twice.
template <bool Coupled>
ColumnModel::Sweep ColumnModel::sweep(const std::vector<std::int32_t>& order) {
  double* changes = state_.data() + lines_.size();
  double* means = changes + cell_count_;
  const auto bent = [&](const Entry& entry) {
    if constexpr (!Coupled) return entry.value * changes[entry.cell];
    const Coupling& coupling = couplings_[&entry - entries_.data()];
    return coupling.likely_value * (changes[entry.cell] - means[coupling.row]);
  };
  Sweep result;
  for (std::size_t turn = 0; turn < order.size(); ++turn) {
    if (turn + 3 < order.size()) {
      prefetch_line(&lines_[order[turn + 3]]);
      prefetch_line(&entries_[lines_[order[turn + 2]].first]);
    }
    const Line& line = lines_[order[turn]];
    result.entries += static_cast<double>(line.last - line.first);
    const Entry* first = entries_.data() + line.first;
    const Entry* last = entries_.data() + line.last;
    double even = 0;
    double odd = 0;
    const Entry* entry = first;
    for (; entry + 4 <= last; entry += 4) {
      even += bent(entry[0]) + bent(entry[1]);
      odd += bent(entry[2]) + bent(entry[3]);
    }
    for (; entry < last; ++entry) even += bent(*entry);

    double& step = state_[order[turn]];
    double slope = line.slope + even + odd + line.ridge * step;
    if constexpr (!Coupled) slope -= line.total * inverse_total_ * means[0];
    const double pull = line.bend * (line.start + step) - slope;
    const double next =
        line.steps.nearest(std::abs(pull) <= line.threshold
                               ? -line.start
                               : step - (slope + std::copysign(line.threshold, pull)) / line.bend);
    const double move = next - std::exchange(step, next);
    if (move == 0) continue;
    result.size += line.bend * move * move;
    if (line.threshold > 0)
      result.largest = std::max(result.largest, std::abs(move) * line.bend / line.threshold);
    if constexpr (!Coupled) means[0] += move * line.total;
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

std::vector<std::int32_t> ColumnModel::hot_lines(const Vector& before) const {
  const auto heat = [&](Index v) { return lines_[v].bend * std::pow(state_[v] - before[v], 2); };
  double total = 0;
  for (Index v = 0; v < std::ssize(lines_); ++v) total += heat(v);
  const double least =
      descent::kHotColumn * total /
      static_cast<double>(entry_count_ + descent::kEntriesARow * std::ssize(lines_));
  std::vector<std::int32_t> hot;
  for (std::int32_t v = 0; v < std::ssize(lines_); ++v) {
    if (heat(v) >
        least * static_cast<double>(lines_[v].last - lines_[v].first + descent::kEntriesARow))
      hot.push_back(v);
  }
  return hot;
}

double ColumnModel::value() const {
  double sum = 0;
  for (Index v = 0; v < std::ssize(lines_); ++v) {
    const Line& line = lines_[v];
    const double step = state_[v];
    const double end = line.start + step;
    const double side = std::copysign(line.threshold, end);
    // Written so that a small step keeps its digits.
    sum += step * (line.slope + side + line.ridge * step / 2) +
           (side * line.start - line.threshold * std::abs(line.start));
  }
  const auto changes = state_.segment(std::ssize(lines_), cell_count_);
  if (!coupled_)
    return sum + (changes.squaredNorm() - std::pow(state_.tail(1)[0], 2) * inverse_total_) / 2;
  return sum +
         (as_vector(probabilities_).dot(changes.cwiseAbs2()) - state_.tail(rows_).squaredNorm()) /
             2;
}

ColumnModel::Outcome ColumnModel::solve(ColumnProblem& problem, double accuracy, double tolerance,
                                        double most_seconds, const Spend& spend) {
  state_.setZero(std::ssize(lines_) + cell_count_ + (coupled_ ? rows_ : 1));
  Momentum momentum;
  Outcome outcome;
  double least = 0;
  const auto visit = [&](const std::vector<std::int32_t>& order) {
    const Sweep moves = coupled_ ? sweep<true>(order) : sweep<false>(order);
    outcome.entries += moves.entries;
    spend(moves.entries * seconds::kSparseEntry * (coupled_ ? 2 : 1) +
          static_cast<double>(order.size() + 1) * seconds::kLine);
    return moves;
  };
  for (Index sweeps = 1;; ++sweeps) {
    momentum.extrapolate(state_);
    const Sweep moves = visit(runs_in_random_order(std::ssize(lines_), seed_, sweeps));
    std::vector<std::int32_t> hot = sweeps > descent::kColdSweeps ? hot_lines(momentum.previous())
                                                                  : std::vector<std::int32_t>();
    // Between columns that are nearly alike the weight slides at a small, steady rate. They are
    // few.
    double budget = descent::kHotColumnPart * static_cast<double>(entry_count_);
    for (int turn = 0; hot.size() > 1 && (turn < descent::kHotColumnSweeps || budget > 0); ++turn) {
      if (turn < descent::kHotColumnSweeps) shuffle(hot, ~seed_ - turn, sweeps);
      const Sweep again = visit(hot);
      budget -= again.entries + static_cast<double>(descent::kEntriesARow * std::ssize(hot));
      if (again.size < descent::kCooled * moves.size) break;
    }
    if (const double now = value(); now <= least) {
      least = now;
    } else {
      momentum.restart(state_);
    }
    outcome.last_size = std::sqrt(moves.size);
    if (sweeps == 1) outcome.first_size = outcome.last_size;
    if (outcome.last_size <= accuracy * outcome.first_size ||
        (moves.largest > 0 && moves.largest <= tolerance))
      break;
    if (spend(static_cast<double>(cell_count_) * seconds::kGathered) > most_seconds) break;
  }

  for (ColumnProblem::Variable& variable : problem.variables) variable.step = 0;
  for (Index v = 0; v < std::ssize(lines_); ++v) {
    ColumnProblem::Variable& variable = problem.variables[lines_[v].variable];
    const Line& line = lines_[v];
    variable.step = state_[v] == -line.start ? -variable.value : line.scale * state_[v];
    if (state_[v] == line.steps.least)
      variable.step = variable.penalty.bounds.least - variable.value;
    if (state_[v] == line.steps.most) variable.step = variable.penalty.bounds.most - variable.value;
  }
  if (inverse_total_ > 0)
    problem.variables.back().step = -(excess_ + state_.tail(1)[0]) * inverse_total_;
  return outcome;
}

}  // namespace shardfit::newton
