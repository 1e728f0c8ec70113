#include "methods/newton/solves/dual_sweeps.hpp"

#include "kernels/kernels.hpp"
#include "kernels/prefetch.hpp"
#include "methods/newton/solves/block_prox.hpp"

namespace shardfit::newton {

DualSweeps::DualSweeps(Workspace& workspace)
    : workspace_(workspace),
      objective_(workspace.objective),
      rows_(workspace),
      width_(objective_.outputs()),
      stride_(rows_.rows().is_sparse() ? kernels::interleaved_stride(width_)
                                       : rows_.rows().columns),
      panel_size_(rows_.rows().columns * (rows_.rows().is_sparse() ? stride_ : width_)),
      workers_(rows_.is_gathered() ? 1 : workspace.communicator.size()),
      centres_(Vector::Zero(width_)),
      arguments_(Vector::Zero(rows_.count() * width_)),
      restlessness_(Vector::Zero(rows_.count())),
      heat_(rows_.count()),
      margins_(width_),
      moves_(width_) {
  if (rows_.is_gathered() && !workspace.communicator.is_root()) panel_size_ = 0;
  state_.setZero(values_at(rows_.count()));
  if (!objective_.has_intercept()) return;
  const Vector norms = rows_.norms + rows_.lone_norms;
  const double logarithms =
      rows_.shares.dot((norms.array() > 0).select(norms.array().log(), 0).matrix());
  bias_ = std::pow(descent::kInterceptColumn, 2) * std::exp(workspace.communicator.sum(logarithms));
}

// Under a lower l2 the model stays and the dual values shrink; under a higher one, the reverse.
void DualSweeps::begin(const Point& point) {
  const double l2 = objective_.penalty().l2;
  if (l2_ == 0) {
    centres_ = point.w(Eigen::seqN(objective_.columns(), width_, objective_.stride()));
    arguments_ = centres_.replicate(rows_.count(), 1);
    if (width_ == 1) arguments_ += rows_.offsets;
  } else if (l2 < l2_) {
    state_.tail(arguments_.size()) *= l2 / l2_;
  } else {
    state_.head(values_at(0)) *= l2_ / l2;
  }
  l2_ = l2;
  momentum_.age() = rounds_ = 0;
  accelerates_ = false;
  idle_ = 0;
}

// Memory traffic: the row once, and its part of w twice.
template <bool Several>
void DualSweeps::step(Index row, Round& sums) {
  const Index width = Several ? width_ : 1;
  const Rows block = block_of(rows_.rows(), row, 1);
  const double factor = rows_.shares[row] / l2_;
  // Ranks that descend side by side each count their moves for all (CoCoA+).
  const double shared_factor = static_cast<double>(workers_) * factor;
  const double shared_reach = shared_factor * (rows_.norms[row] + bias_);
  const double reach = shared_reach + factor * rows_.lone_norms[row];
  double* values = &state_[values_at(row)];
  double* intercepts = &state_[panel_size_];
  if constexpr (Several) {
    kernels::multiply(block, {state_.data(), width, stride_}, margins_.data(), nullptr);
  } else {
    margins_[0] = kernels::dot(row_of(block, 0), state_.data()) + rows_.offsets[row];
  }
  for (Index k = 0; k < width; ++k)
    margins_[k] += centres_[k] + intercepts[k] + shared_reach * values[k];
  const double bend = objective_.loss().prox(margins_.data(), reach, rows_.targets[row],
                                             &arguments_[row * width], moves_.data());
  double squares = 0;
  for (Index k = 0; k < width; ++k) {
    const double move = moves_[k] - std::exchange(values[k], moves_[k]);
    squares += move * move;
    moves_[k] = -shared_factor * move;
    intercepts[k] += bias_ * moves_[k];
  }
  sums.entries += row_of(block, 0).size + descent::kEntriesARow;
  restlessness_[row] = restlessness_[row] / 2 + size_of(squares, row);
  if (squares == 0) return;
  if constexpr (Several) {
    kernels::accumulate(block, moves_.data(), {state_.data(), width, stride_}, nullptr);
  } else {
    kernels::add_row(row_of(block, 0), moves_[0], state_.data());
  }
  sums.motion += size_of(squares, row);
  if (!Several && objective_.loss().traits().linear_pieces) {
    const double move = -moves_[0] / shared_factor;
    const double residual = arguments_[row] + reach * move - rows_.targets[row] -
                            workspace_.handicap(rows_.targets[row]);
    const DualRange range = objective_.loss().dual_range(rows_.targets[row], 0);
    sums.gap += rows_.shares[row] * residual *
                ((residual > 0 ? range.most : range.least) - (values[0] - move));
    return;
  }
  // The row's gap was about bend (z - argument)^2 / 2, with z - argument = move (reach + 1 / bend).
  const double seen =
      std::max(bend, std::min(std::sqrt(squares), objective_.loss().traits().smoothness));
  const double stretch = 1 + seen * reach;
  sums.gap += rows_.shares[row] * squares * (bend > 0 ? stretch * stretch / (2 * seen) : reach);
}

void DualSweeps::sweep(std::span<const std::int32_t> order, Round& sums) {
  for (std::size_t t = 0; t < order.size(); ++t) {
    if (t + 2 < order.size()) prefetch_row(row_of(rows_.rows(), order[t + 2]));
    width_ > 1 ? step<true>(order[t], sums) : step<false>(order[t], sums);
  }
}

// Sweeps again over those rows that have moved most in this round, and over the hottest of those.
void DualSweeps::revisit(std::span<std::int32_t> order, int depth, Round& sums) {
  const double part = descent::kHotPart * std::pow(descent::kHotterPart, depth);
  const Index least = width_ == 1 ? descent::kMostBlockRows : 0;
  const Index count =
      std::min(std::max(least, static_cast<Index>(part * static_cast<double>(rows_.count()))),
               std::ssize(order));
  if (count < 2) return;
  for (const Index i : order) {
    double squares = 0;
    for (Index at = values_at(i); at < values_at(i + 1); ++at) {
      squares += std::pow(state_[at] - momentum_.previous()[at], 2);
    }
    heat_[i] = size_of(squares, i);
  }
  std::ranges::nth_element(order, order.begin() + count, std::greater(),
                           [&](Index i) { return heat_[i]; });
  if (width_ == 1) solve_together(order.first(count), sums);
  const int turns = count > least ? descent::kHotSweeps : 1;
  for (int turn = 0; turn < turns; ++turn) {
    shuffle(order.first(count), workspace_.options.seed + rounds_, ++shuffles_);
    sweep(order.first(count), sums);
    if (width_ > 1 && depth + 1 < descent::kHotDepth) revisit(order.first(count), depth + 1, sums);
  }
}

void DualSweeps::solve_together(std::span<std::int32_t> order, Round& sums) {
  const Rows& rows = rows_.rows();
  std::ranges::sort(
      order, [&](Index a, Index b) { return std::pair(heat_[a], a) > std::pair(heat_[b], b); });
  std::vector<Index> block;
  // A product is half a row's step, and half of the products are needed.
  const double affordable =
      entries(rows) < descent::kFreeBlockEntries && rows.count <= descent::kMostBlockRows
          ? descent::kMostBlockRows * descent::kFreeBlockEntries
          : 4 * descent::kBlockPrice * static_cast<double>(entries(rows));
  double stored = 0;
  for (const Index i : order.first(std::min<Index>(descent::kMostBlockRows, std::ssize(order)))) {
    if ((stored += row_of(rows, i).size) * static_cast<double>(block.size()) > affordable) break;
    block.push_back(i);
  }
  const Index size = std::ssize(block);
  Matrix gram(size, size);
  Vector centres(size);
  scratch_.conservativeResizeLike(Vector::Zero(panel_size_));
  for (Index a = 0; a < size; ++a) {
    const Row row = row_of(rows, block[a]);
    kernels::add_row(row, 1, scratch_.data());
    for (Index b = a; b < size; ++b) {
      gram(a, b) = gram(b, a) = kernels::dot(row_of(rows, block[b]), scratch_.data()) + bias_;
    }
    kernels::add_row(row, -1, scratch_.data());
    centres[a] = kernels::dot(row, state_.data()) + centres_[0] + state_[panel_size_] +
                 rows_.offsets[block[a]];
  }
  sums.entries += stored * static_cast<double>(size) / 4;
  const Vector shares = rows_.shares(block);
  const Vector before = state_.tail(rows_.count())(block);
  gram *= static_cast<double>(workers_) / l2_;
  centres += gram * shares.cwiseProduct(before);
  gram.diagonal() += rows_.lone_norms(block) / l2_;
  Vector values = before;
  const Vector margins =
      block_prox(objective_.loss(), gram, centres, shares, rows_.targets(block), values);
  for (Index a = 0; a < margins.size(); ++a) {
    const double factor = static_cast<double>(workers_) * shares[a] / l2_ * (before[a] - values[a]);
    kernels::add_row(row_of(rows, block[a]), factor, state_.data());
    state_[panel_size_] += bias_ * factor;
    state_[values_at(block[a])] = values[a];
    arguments_[block[a]] = margins[a];
  }
}

// The conjugate at the argument u's own derivative is a u - loss(u), and its slope is u.
double DualSweeps::own_value() const {
  Vector losses(rows_.count());
  Vector slopes(arguments_.size());
  objective_.loss().evaluate(arguments_.data(), rows_.targets.data(), rows_.count(), losses.data(),
                             slopes.data());
  double sum = 0;
  for (Index i = 0; i < rows_.count(); ++i) {
    const double lone = rows_.shares[i] * rows_.lone_norms[i] / (2 * l2_);
    for (Index k = 0; k < width_; ++k) {
      const double value = state_[values_at(i) + k];
      losses[i] -= value * (arguments_[i * width_ + k] - rows_.offsets[i] + lone * value);
    }
    sum += rows_.shares[i] > 0 ? rows_.shares[i] * losses[i] : 0;
  }
  return sum;
}

DualSweeps::Round DualSweeps::round(bool whole) {
  const Communicator& communicator = workspace_.communicator;
  if (accelerates_) momentum_.extrapolate(state_);
  auto model = state_.head(values_at(0));
  const Vector before = workers_ > 1 ? Vector(model) : Vector();

  Round sums;
  std::vector<std::int32_t> order;
  for (const std::int32_t i :
       runs_in_random_order(rows_.count(), workspace_.options.seed + rounds_, shuffles_ = 0)) {
    const bool may_rest = !whole && (rounds_ + i) % descent::kRest != 0;
    if (rows_.shares[i] == 0) continue;
    if (may_rest && restlessness_[i] < idle_) {
      ++sums.resting;
    } else {
      order.push_back(i);
    }
  }
  sweep(order, sums);
  Round again;
  if (accelerates_) revisit(order, 0, again);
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

  if (sums.value < last_value_ - descent::kValueSlack * std::abs(last_value_)) momentum_.age() = 0;
  last_value_ = sums.value - sums.imbalance;  // As it is around the new centres.
  accelerates_ = accelerates_ || (rounds_ > 0 && sums.gap > descent::kSlowSweep * last_gap_);
  last_gap_ = sums.gap;
  idle_ = (accelerates_ ? descent::kIdleSize : 0) * sums.motion /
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
  archive.scalar("dual_idle", idle_);
  archive.vector("dual_centres", centres_);
  const auto by_row = [&](const std::string& name, Eigen::Ref<Vector> values, Index width) {
    Vector own = rows_.to_own(values, width);
    archive.vector(name, own, Placement::spread);
    if (archive.loading()) values = rows_.from_own(own, width);
  };
  by_row("dual_arguments", arguments_, width_);
  by_row("dual_restlessness", restlessness_, 1);
  momentum_.previous().conservativeResizeLike(Vector::Zero(state_.size()));
  for (const auto& [name, values] :
       {std::pair{"dual_now", &state_}, {"dual_before", &momentum_.previous()}}) {
    by_row(name, values->tail(arguments_.size()), width_);
    // Another rank count may have room to pack rows where this one has not, or the reverse.
    Vector model = values->head(values_at(0));
    archive.vector(name + std::string("_model_") + std::to_string(rows_.rows().columns), model,
                   Placement::root);
    if (archive.loading() && workers_ > 1) workspace_.communicator.broadcast(model);
    values->head(values_at(0)) = model;
  }
}

}  // namespace shardfit::newton
