#pragma once

#include <functional>
#include <optional>

#include "data/random.hpp"
#include "methods/stochastic/sampling/row_courier.hpp"

namespace shardfit {

/// What random numbers are drawn for. Each use has its own sequence in each epoch.
enum class Use : std::uint64_t { rows, held_rows, method };

/// The random words of one use: word k depends on the seed, the epoch and k alone.
class Words {
 public:
  /// `pool` is the rank in the local mode, and 0 in the root mode.
  Words(std::uint64_t seed, Use use, Index epoch, Index pool = 0)
      : random_(seed, (static_cast<std::uint64_t>(pool + 1) << 32) + static_cast<int>(use)),
        epoch_(epoch) {}

  std::uint64_t next() {
    if (count_ % 4 == 0) words_ = random_.bits(count_ / 4, epoch_);
    return words_[count_++ % 4];
  }

 private:
  Random random_;
  std::uint64_t epoch_;
  std::uint64_t count_ = 0;
  std::array<std::uint64_t, 4> words_{};
};

/// Cuts a pool into groups of at most `size` rows. Group g has the slots g, g + count, ..., so that
/// each is spread over the whole input.
struct Groups {
  Groups(Index pool_size, Index most_rows)
      : pool(pool_size),
        count((pool_size + most_rows - 1) / most_rows),
        size(count > 0 ? rows_of(0) : 1) {}

  [[nodiscard]] Index rows_of(Index group) const { return (pool - group + count - 1) / count; }

  Index pool;
  Index count;
  Index size;  ///< Of the largest. A batch fills up a smaller group with its first row.
};

/// How an epoch will take its rows.
struct Demand {
  Index batches = 0;
  Index batch = 1;
  bool dense_steps = false;       ///< Whether each batch costs work on all parameters.
  const Vector* table = nullptr;  ///< K values a slot, to prefetch in place of the anchors.
};

/// A method's source of sampled rows, wherever they live. It also lets a long epoch be stopped.
class RowStream {
 public:
  /// Collective.
  RowStream(const Objective& objective, const RowSampler& sampler, const StopRequest& stop,
            std::uint64_t seed);

  /// Collective. Calls `work`, which may use the functions below, on each rank that has a pool
  /// to draw from. Returns the rows that this rank's work visited.
  Index run(Index epoch, const Vector& derivatives, const std::function<void()>& work);

  [[nodiscard]] const RowSampler& sampler() const { return sampler_; }
  [[nodiscard]] Words words(Use use) const { return {seed_, use, epoch_, pool_}; }

  /// All that is demanded must be taken with `next` before any other call but `note_visits`.
  void open(const Demand& demand);
  /// The next batch. It is valid until the following call.
  std::span<const Sample> next() {
    if (position_ == std::ssize(block_.samples)) next_block();
    const Index first = position_;
    position_ += demand_.batch;
    prefetch_until(std::min(position_ + kLookAhead, std::ssize(block_.samples)));
    return {block_.samples.data() + first, static_cast<std::size_t>(demand_.batch)};
  }

  /// `count` rows, drawn alike in every epoch; or with `count` 0 each row of the pool once,
  /// which needs rows of equal chances.
  [[nodiscard]] SampleBlock hold(Index count);
  /// Counts visits to held rows.
  void note_visits(Index count);
  /// Ends the epoch, by an exception, if enough work has been done since the last look and a
  /// rank has been told to stop.
  void poll();
  /// The anchors of the whole pool.
  [[nodiscard]] Vector anchors() const;

 private:
  static constexpr Index kLookAhead = 8;

  void prefetch_until(Index end) {
    for (; prefetched_ < end; ++prefetched_) {
      const Sample& sample = block_.samples[prefetched_];
      prefetch_row(sample.row);
      prefetch_line(demand_.table != nullptr ? demand_.table->data() + sample.slot * outputs_
                                             : sample.anchor);
      // The next block's rows are drawn already. On the root, its own are the first of the pool.
      if (prefetched_ < std::ssize(ordered_slots_)) {
        sampler_.prefetch_description(ordered_slots_[prefetched_]);
      }
    }
  }
  void order_block();
  void draw_groups();
  void next_block();
  void fill(SampleBlock& block);

  const Objective& objective_;
  const RowSampler& sampler_;
  const StopRequest& stop_;
  std::uint64_t seed_;
  Index pool_;
  Index outputs_;
  Index row_entries_;
  std::optional<RowCourier> courier_;

  Index epoch_ = 0;
  const Vector* derivatives_ = nullptr;
  Vector lent_derivatives_;
  Words row_words_;
  Index visits_ = 0;
  Index work_ = 0;  ///< Operations since the last poll.

  Demand demand_;
  Index block_batches_ = 1;
  Index batches_ordered_ = 0;
  std::vector<Index> ordered_slots_;
  SampleBlock block_;
  Index position_ = 0;
  Index prefetched_ = 0;
};

}  // namespace shardfit
