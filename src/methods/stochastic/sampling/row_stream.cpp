#include "methods/stochastic/sampling/row_stream.hpp"

#include <numeric>

namespace shardfit {
namespace {

/// Operations between two looks at the stop request: about half a second's worth.
constexpr Index kWorkBetweenPolls = Index{1} << 27;
/// What a step costs beside its row's entries, in the same operations.
constexpr Index kStepOverhead = 32;

}  // namespace

RowStream::RowStream(const Objective& objective, const RowSampler& sampler, const StopRequest& stop,
                     std::uint64_t seed)
    : objective_(objective),
      sampler_(sampler),
      stop_(stop),
      seed_(seed),
      pool_(sampler.inner() == Inner::local ? objective.communicator().rank() : 0),
      outputs_(objective.outputs()),
      row_entries_(objective.total_entries() / objective.total_rows() + kStepOverhead),
      row_words_(words(Use::rows)) {
  if (sampler.inner() == Inner::root && objective.communicator().size() > 1) {
    courier_.emplace(objective, sampler, stop);
  }
}

Index RowStream::run(Index epoch, const Vector& derivatives, const std::function<void()>& work) {
  const Communicator& communicator = objective_.communicator();
  epoch_ = epoch;
  derivatives_ = &derivatives;
  if (sampler_.at_hand().are_lent() && communicator.any(derivatives.size() > 0)) {
    lent_derivatives_ = sampler_.at_hand().from_owners(derivatives, outputs_);
    derivatives_ = &lent_derivatives_;
  }
  row_words_ = words(Use::rows);
  visits_ = 0;
  work_ = 0;
  if (!courier_) {
    if (sampler_.pool_share() > 0) work();
    // A rank that is done joins the polls of those still at work.
    while (communicator.any(false)) stop_.poll();
  } else if (communicator.is_root()) {
    work();
    courier_->dismiss();
  } else {
    courier_->serve(derivatives);
  }
  return visits_;
}

void RowStream::poll() {
  if (work_ < kWorkBetweenPolls) return;
  work_ = 0;
  if (courier_) {
    courier_->poll();
  } else if (objective_.communicator().any(true)) {
    stop_.poll();
  }
}

void RowStream::note_visits(Index count) {
  visits_ += count;
  work_ += count * row_entries_ * outputs_;
}

void RowStream::open(const Demand& demand) {
  // Shipped rows should still be in cache when their turn comes, yet fill a message an owner.
  constexpr Index kEntriesShipped = Index{1} << 17;
  constexpr Index kRowsDrawnAhead = 1024;
  const Index rows = courier_ ? std::max<Index>(kEntriesShipped / row_entries_,
                                                Index{16} * objective_.communicator().size())
                              : kRowsDrawnAhead;
  const Index batch_work =
      demand.batch * row_entries_ * outputs_ + (demand.dense_steps ? objective_.size() : 0);
  demand_ = demand;
  block_batches_ =
      std::max<Index>(1, std::min(rows / demand.batch, kWorkBetweenPolls / batch_work));
  batches_ordered_ = 0;
  block_.samples.clear();
  position_ = 0;
  order_block();
}

void RowStream::order_block() {
  const Index batches = std::min(block_batches_, demand_.batches - batches_ordered_);
  ordered_slots_.resize(batches * demand_.batch);
  if (sampler_.sampling() == Sampling::cyclic) {
    Index turn = (epoch_ * demand_.batches + batches_ordered_) * demand_.batch;
    for (Index& slot : ordered_slots_) slot = turn++ % sampler_.pool_size();
  } else if (sampler_.sampling() == Sampling::grouped) {
    draw_groups();
  } else {
    // Two loops, so that the table's cache misses overlap.
    for (Index& slot : ordered_slots_) slot = static_cast<Index>(row_words_.next());
    for (Index& slot : ordered_slots_) slot = sampler_.draw(static_cast<std::uint64_t>(slot));
  }
  batches_ordered_ += batches;
  if (courier_) courier_->order(ordered_slots_);
}

void RowStream::draw_groups() {
  const Groups groups(sampler_.pool_size(), demand_.batch);
  for (auto slot = ordered_slots_.begin(); slot != ordered_slots_.end();) {
    const Index group = Random::to_index(row_words_.next(), groups.count);
    for (Index at = 0; at < demand_.batch; ++at) {
      *slot++ = group + (at < groups.rows_of(group) ? at * groups.count : 0);
    }
  }
}

void RowStream::fill(SampleBlock& block) {
  if (courier_) {
    courier_->collect(*derivatives_, block);
    return;
  }
  block.samples.resize(block.slots.size());
  for (std::size_t at = 0; at < block.slots.size(); ++at) {
    block.samples[at] = sampler_.describe(block.slots[at], *derivatives_);
  }
}

// The owners pack the next block while the method steps through this one.
void RowStream::next_block() {
  block_.slots.swap(ordered_slots_);
  fill(block_);
  position_ = 0;
  prefetched_ = 0;
  poll();
  note_visits(std::ssize(block_.slots));
  if (demand_.dense_steps) work_ += std::ssize(block_.slots) / demand_.batch * objective_.size();
  order_block();
}

SampleBlock RowStream::hold(Index count) {
  SampleBlock block;
  block.slots.resize(count > 0 ? count : sampler_.pool_size());
  if (count > 0) {
    Words fixed(seed_, Use::held_rows, 0, pool_);
    for (Index& slot : block.slots) slot = sampler_.draw(fixed.next());
  } else {
    std::iota(block.slots.begin(), block.slots.end(), 0);
  }
  if (courier_) courier_->order(block.slots);
  fill(block);
  return block;
}

Vector RowStream::anchors() const {
  return courier_ ? courier_->gather(*derivatives_) : *derivatives_;
}

}  // namespace shardfit
