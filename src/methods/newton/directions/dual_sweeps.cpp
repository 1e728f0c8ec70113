#include "methods/newton/directions/dual_sweeps.hpp"

#include "methods/newton/directions/block_prox.hpp"

namespace shardfit::newton {

namespace {

/// The intercept acts as a column of this fraction of a typical row's norm. Larger balances the
/// dual values sooner, and slows every row's step.
constexpr double kInterceptColumn = 0.3;
/// Momentum, revisits and shrinking begin once a plain sweep leaves more than this fraction of the
/// gap.
constexpr double kSlowSweep = 0.35;
/// This fraction of the rows is revisited.
constexpr double kRevisitedFraction = 0.05;
/// A block's Gram matrix may cost half a sweep, but data with few rows and under this many entries
/// are one block.
constexpr Index kSmallEntries = 1000000;
/// A row whose recent moves are under this fraction of the mean is visited once in so many sweeps.
constexpr double kShrinkingFraction = 0.3;
constexpr Index kShrinkingPeriod = 4;

}  // namespace

DualSweeps::DualSweeps(Workspace& workspace, bool gathered)
    : workspace_(workspace),
      objective_(workspace.objective),
      rows_(workspace.communicator, objective_.design().without_singletons(), gathered),
      columns_(objective_.design().first_singleton()),
      shares_(objective_.own_rows()),
      targets_(rows_.from_own(as_vector(objective_.data().targets))),
      offsets_(rows_.from_own(Vector::NullaryExpr(
          objective_.own_rows(),
          [&](Index i) {
            return objective_.offset(i) + margin_handicap(workspace.loss,
                                                          workspace.options.tolerance,
                                                          objective_.target(i));
          }))),
      norms_(rows_.from_own(squared_norms(objective_.design().without_singletons()))),
      singleton_norms_(rows_.from_own(squared_norms(objective_.design().singletons()))),
      width_(objective_.outputs()),
      stride_(objective_.design().is_sparse() ? kernels::interleaved_stride(width_) : columns_),
      panel_size_(columns_ * (objective_.design().is_sparse() ? stride_ : width_)),
      workers_(gathered ? 1 : workspace.communicator.size()),
      momentum_(workspace.choices),
      centres_(Vector::Zero(width_)),
      arguments_(Vector::Zero(rows_.rows() * width_)),
      recent_moves_(Vector::Zero(rows_.rows())),
      round_moves_(rows_.rows()),
      margins_(width_),
      moves_(width_) {
  objective_.shares(0, shares_.size(), shares_.data());
  shares_ = rows_.from_own(shares_);
  if (gathered && !workspace.communicator.is_root()) panel_size_ = 0;
  state_.setZero(values_at(rows_.rows()));
  if (!objective_.has_intercept()) return;
  const Vector norms = norms_ + singleton_norms_;
  const double logarithms =
      shares_.dot((norms.array() > 0).select(norms.array().log(), 0).matrix());
  bias_ = std::pow(kInterceptColumn, 2) * std::exp(workspace.communicator.sum(logarithms));
}

// Under a lower l2 the model stays and the dual values shrink; under a higher one, the reverse.
void DualSweeps::begin(const Point& point) {
  const double l2 = objective_.penalty().l2;
  if (l2_ == 0) {
    centres_ = point.w(Eigen::seqN(objective_.columns(), width_, objective_.stride()));
    arguments_ = centres_.replicate(rows_.rows(), 1);
    if (width_ == 1) arguments_ += offsets_;
  } else if (l2 < l2_) {
    state_.tail(arguments_.size()) *= l2 / l2_;
  } else {
    state_.head(values_at(0)) *= l2_ / l2;
  }
  l2_ = l2;
  momentum_.age() = rounds_ = 0;
  accelerates_ = false;
  shrinking_threshold_ = 0;
}

// Memory traffic: the row once, and its entries of w twice.
template <bool Several>
void DualSweeps::step(Index row, Round& sums) {
  const Index width = Several ? width_ : 1;
  const Row x = rows_[row];
  const Block block(x, columns_);
  count_work(static_cast<double>(width) * kDualStepSeconds);
  const double factor = shares_[row] / l2_;
  // Ranks that descend side by side each count their moves for all (CoCoA+).
  const double shared_factor = static_cast<double>(workers_) * factor;
  const double shared_reach = shared_factor * (norms_[row] + bias_);
  const double reach = shared_reach + factor * singleton_norms_[row];
  double* values = &state_[values_at(row)];
  double* intercepts = &state_[panel_size_];
  if constexpr (Several) {
    kernels::multiply(block, {state_.data(), width, stride_}, margins_.data(), nullptr);
  } else {
    margins_[0] = kernels::dot(x, state_.data()) + offsets_[row];
  }
  for (Index k = 0; k < width; ++k)
    margins_[k] += centres_[k] + intercepts[k] + shared_reach * values[k];
  const double curvature = objective_.loss().prox(margins_.data(), reach, targets_[row],
                                                  &arguments_[row * width], moves_.data());
  double squares = 0;
  for (Index k = 0; k < width; ++k) {
    const double move = moves_[k] - std::exchange(values[k], moves_[k]);
    squares += move * move;
    moves_[k] = -shared_factor * move;
    intercepts[k] += bias_ * moves_[k];
  }
  sums.entries += x.size + kEntriesAStep;
  recent_moves_[row] = recent_moves_[row] / 2 + move_size(squares, row);
  if (squares == 0) return;
  if constexpr (Several) {
    kernels::accumulate(block, moves_.data(), {state_.data(), width, stride_}, nullptr);
  } else {
    kernels::add_row(x, moves_[0], state_.data());
  }
  sums.moves += move_size(squares, row);
  if (!Several && objective_.loss().traits().linear_pieces) {
    const double move = -moves_[0] / shared_factor;
    const double residual =
        arguments_[row] + reach * move - targets_[row] -
        margin_handicap(workspace_.loss, workspace_.options.tolerance, targets_[row]);
    const DualRange range = objective_.loss().dual_range(targets_[row], 0);
    sums.gap +=
        shares_[row] * residual * ((residual > 0 ? range.most : range.least) - (values[0] - move));
    return;
  }
  // The row's gap was about curvature (z - argument)^2 / 2, with z - argument = move (reach + 1 /
  // curvature).
  const double seen =
      std::max(curvature, std::min(std::sqrt(squares), objective_.loss().traits().smoothness));
  const double stretch = 1 + seen * reach;
  sums.gap += shares_[row] * squares * (curvature > 0 ? stretch * stretch / (2 * seen) : reach);
}

void DualSweeps::sweep(std::span<const std::int32_t> order, Round& sums) {
  for (std::size_t t = 0; t < order.size(); ++t) {
    if (t + 4 < order.size()) {
      const Index later = order[t + 4];
      rows_.prefetch_start(later);
      for (const Vector* numbers :
           {&shares_, &targets_, &offsets_, &norms_, &singleton_norms_, &recent_moves_})
        prefetch_line(numbers->data() + later);
      prefetch_line(&state_[values_at(later)]);
      prefetch_line(&arguments_[later * width_]);
      rows_.prefetch(order[t + 2]);
    }
    width_ > 1 ? step<true>(order[t], sums) : step<false>(order[t], sums);
  }
}

// Sweeps again over the rows that have moved most in this round.
void DualSweeps::revisit(std::span<std::int32_t> order, Round& sums) {
  const Index least = width_ == 1 ? kMostBlockRows : 0;
  const Index count = std::min(
      std::max(least, static_cast<Index>(kRevisitedFraction * static_cast<double>(rows_.rows()))),
      std::ssize(order));
  if (count < 2) return;
  for (const Index i : order) {
    double squares = 0;
    for (Index at = values_at(i); at < values_at(i + 1); ++at) {
      squares += std::pow(state_[at] - momentum_.previous()[at], 2);
    }
    round_moves_[i] = move_size(squares, i);
  }
  std::ranges::nth_element(order, order.begin() + count, std::greater(),
                           [&](Index i) { return round_moves_[i]; });
  if (width_ == 1 && workspace_.choices.has(Device::row_blocks))
    solve_together(order.first(count), sums);
  const int turns =
      workspace_.choices.has(Device::row_revisits) ? (count > least ? kRevisits : 1) : 0;
  for (int turn = 1; turn <= turns; ++turn) {
    shuffle(order.first(count), workspace_.options.seed + rounds_, turn);
    sweep(order.first(count), sums);
  }
}

void DualSweeps::solve_together(std::span<std::int32_t> order, Round& sums) {
  std::ranges::sort(order, [&](Index a, Index b) {
    return std::pair(round_moves_[a], a) > std::pair(round_moves_[b], b);
  });
  std::vector<Index> block;
  // A product is half a row's step, and half of the products are needed.
  const bool is_small = rows_.entries() < kSmallEntries && rows_.rows() <= kMostBlockRows;
  const double affordable = is_small ? kUnbounded : 2 * static_cast<double>(rows_.entries());
  double stored = 0;
  for (const Index i : order.first(std::min<Index>(kMostBlockRows, std::ssize(order)))) {
    if ((stored += rows_[i].size) * static_cast<double>(block.size()) > affordable) break;
    block.push_back(i);
  }
  const Index size = std::ssize(block);
  Matrix gram(size, size);
  Vector centres(size);
  scratch_.conservativeResizeLike(Vector::Zero(panel_size_));
  for (Index a = 0; a < size; ++a) {
    kernels::add_row(rows_[block[a]], 1, scratch_.data());
    for (Index b = a; b < size; ++b) {
      gram(a, b) = gram(b, a) = kernels::dot(rows_[block[b]], scratch_.data()) + bias_;
    }
    kernels::add_row(rows_[block[a]], -1, scratch_.data());
    centres[a] = kernels::dot(rows_[block[a]], state_.data()) + centres_[0] + state_[panel_size_] +
                 offsets_[block[a]];
  }
  sums.entries += stored * static_cast<double>(size) / 4;
  const Vector shares = shares_(block);
  const Vector before = state_.tail(rows_.rows())(block);
  gram *= static_cast<double>(workers_) / l2_;
  centres += gram * shares.cwiseProduct(before);
  gram.diagonal() += singleton_norms_(block) / l2_;
  Vector values = before;
  const Vector margins =
      block_prox(objective_.loss(), gram, centres, shares, targets_(block), values);
  for (Index a = 0; a < margins.size(); ++a) {
    const double factor = static_cast<double>(workers_) * shares[a] / l2_ * (before[a] - values[a]);
    kernels::add_row(rows_[block[a]], factor, state_.data());
    state_[panel_size_] += bias_ * factor;
    state_[values_at(block[a])] = values[a];
    arguments_[block[a]] = margins[a];
  }
}

// The conjugate at the argument u's own derivative is a u - loss(u), and its slope is u.
double DualSweeps::own_value() const {
  Vector losses(rows_.rows());
  Vector slopes(arguments_.size());
  objective_.loss().evaluate(arguments_.data(), targets_.data(), rows_.rows(), losses.data(),
                             slopes.data());
  double sum = 0;
  for (Index i = 0; i < rows_.rows(); ++i) {
    const double singleton = shares_[i] * singleton_norms_[i] / (2 * l2_);
    for (Index k = 0; k < width_; ++k) {
      const double value = state_[values_at(i) + k];
      losses[i] -= value * (arguments_[i * width_ + k] - offsets_[i] + singleton * value);
    }
    sum += shares_[i] > 0 ? shares_[i] * losses[i] : 0;
  }
  return sum;
}

DualSweeps::Round DualSweeps::round(bool whole) {
  const Communicator& communicator = workspace_.communicator;
  count_work(static_cast<double>(state_.size()) * seconds::kCopiedEntry +
             static_cast<double>(arguments_.size()) * seconds::kMargin);
  if (accelerates_) momentum_.extrapolate(state_);
  auto model = state_.head(values_at(0));
  const Vector before = workers_ > 1 ? Vector(model) : Vector();

  Round sums;
  const bool shrinks = !whole && workspace_.choices.has(Device::shrinking);
  std::vector<std::int32_t> order;
  for (const std::int32_t i : random_order(rows_.rows(), workspace_.options.seed + rounds_, 0)) {
    const bool may_skip = shrinks && (rounds_ + i) % kShrinkingPeriod != 0;
    if (shares_[i] == 0) continue;
    if (may_skip && recent_moves_[i] < shrinking_threshold_) {
      ++sums.skipped;
    } else {
      order.push_back(i);
    }
  }
  sweep(order, sums);
  Round again;
  if (accelerates_) revisit(order, again);
  sums.entries += again.entries;
  sums.value = own_value();

  if (workers_ > 1) {
    model -= before;
    communicator.sum_in_place(model);
    model = before + model / static_cast<double>(workers_);
  }
  const auto shifts = model.tail(width_);
  if (communicator.is_root()) {
    const double rate = bias_ > 0 ? l2_ / bias_ : 0;
    sums.imbalance = rate * shifts.squaredNorm() / 2;
    sums.value -= l2_ / 2 * model.head(panel_size_).squaredNorm() + sums.imbalance +
                  rate * shifts.dot(centres_);
  }
  communicator.sum_in_place(std::span(&sums.gap, sizeof(sums) / sizeof(double)));
  centres_ += shifts / 2;

  if (sums.value < last_value_ - kValueNoise / 100 * std::abs(last_value_)) momentum_.age() = 0;
  last_value_ = sums.value - sums.imbalance;  // As it is around the new centres.
  accelerates_ = accelerates_ || (rounds_ > 0 && sums.gap > kSlowSweep * last_gap_);
  last_gap_ = sums.gap;
  shrinking_threshold_ = (accelerates_ ? kShrinkingFraction : 0) * sums.moves /
                         static_cast<double>(objective_.total_rows());
  ++rounds_;
  return sums;
}

void DualSweeps::state(Archive& archive) {
  archive.scalar("dual_l2", l2_);
  archive.scalar("dual_rounds", rounds_);
  archive.scalar("dual_accelerates", accelerates_);
  archive.scalar("dual_age", momentum_.age());
  archive.scalar("dual_value", last_value_);
  archive.scalar("dual_gap", last_gap_);
  archive.scalar("dual_idle", shrinking_threshold_);
  archive.vector("dual_centres", centres_);
  const auto by_row = [&](const std::string& name, Eigen::Ref<Vector> values, Index width) {
    Vector own = rows_.to_own(values, width);
    archive.vector(name, own, Placement::spread);
    if (archive.loading()) values = rows_.from_own(own);
  };
  by_row("dual_arguments", arguments_, width_);
  by_row("dual_recent_moves", recent_moves_, 1);
  momentum_.previous().conservativeResizeLike(Vector::Zero(state_.size()));
  for (const auto& [name, values] :
       {std::pair{"dual_now", &state_}, {"dual_before", &momentum_.previous()}}) {
    by_row(name, values->tail(arguments_.size()), width_);
    Vector model = values->head(values_at(0));
    archive.vector(name + std::string("_model"), model, Placement::root);
    if (archive.loading() && workers_ > 1) workspace_.communicator.broadcast(model);
    values->head(values_at(0)) = model;
  }
}

}  // namespace shardfit::newton
