#include "fit/loop/checkpoints.hpp"

#include <fmt/format.h>

#include <array>
#include <cassert>

namespace shardfit {
namespace {

/// Epochs must take this many times as long as a copy of the state before the next is made. That
/// bounds both the cost of the copies and the finished work that an abandoned epoch loses.
constexpr double kWorkForASnapshot = 30;

Message with_advice(const InputError& error) {
  return error.message() + ". It is left as it is; to start afresh, remove it or name another";
}

}  // namespace

void Snapshot::take(Iteration& iteration) {
  count_ = 0;
  iteration.state(*this);
  pieces_.resize(count_);
}

void Snapshot::replay(Archive& archive) {
  for (Piece& piece : pieces_) archive.vector(piece.name, piece.values, piece.placement);
}

void Snapshot::vector(const std::string& name, Vector& values, Placement placement) {
  assert(std::none_of(pieces_.begin(), pieces_.begin() + count_,
                      [&](const Piece& piece) { return piece.name == name; }));
  if (count_ == pieces_.size()) pieces_.emplace_back();
  Piece& piece = pieces_[count_++];
  piece.name = name;
  piece.placement = placement;
  piece.values = values;
}

Checkpoints::Checkpoints(const Communicator& communicator, Iteration& iteration,
                         const Options& options, const StopRequest& stop,
                         const std::function<Identity()>& identify)
    : communicator_(communicator),
      iteration_(iteration),
      options_(options),
      stop_(stop),
      file_exists_(io::prepare_checkpoint_path(communicator, options.checkpoint)),
      identity_(identify()) {}

std::optional<Mileage> Checkpoints::resume() {
  if (!options_.resume || !file_exists_) return std::nullopt;
  try {
    io::CheckpointReader reader(communicator_, options_.checkpoint);
    const io::CheckpointHeader& header = reader.header();
    if (!same_shards(header.identity, identity_)) reader.note_other_shards();
    const Message differences =
        identity_differences(header.identity, identity_, reader.same_layout());
    if (!differences.parts.empty()) {
      throw InputError(options_.checkpoint + ": is the checkpoint of another job: " + differences);
    }
    iteration_.state(reader);
    epochs_in_file_ = header.epochs;
    return Mileage{header.epochs, header.seconds};
  } catch (const io::ChangedState& error) {
    throw io::ChangedState(with_advice(error));
  } catch (const InputError& error) {
    throw InputError(with_advice(error));
  }
}

void Checkpoints::before_epoch(const Mileage& mileage) {
  const double now = stop_.elapsed();
  // The copy after a run's first epoch is never skipped, so that this epoch is never lost.
  std::array<std::int64_t, 2> due{now - last_written_at_ >= options_.checkpoint_every ? 1 : 0,
                                  ++epochs_begun_ <= 2 || now >= next_snapshot_at_ ? 1 : 0};
  communicator_.max_in_place(due);
  if (due[0] != 0) save(mileage);
  if (due[1] == 0 || mileage.epochs == epochs_in_file_) return;

  const double start = stop_.elapsed();
  snapshot_.take(iteration_);
  snapshot_header_ = describe(mileage);
  const double end = stop_.elapsed();
  next_snapshot_at_ = end + kWorkForASnapshot * communicator_.max(end - start);
}

void Checkpoints::save(const Mileage& mileage) {
  if (mileage.epochs == epochs_in_file_) return;
  write(describe(mileage), [&](Archive& archive) { iteration_.state(archive); });
}

void Checkpoints::save_after_abandoned_epoch() {
  if (snapshot_header_.epochs <= epochs_in_file_) return;
  write(snapshot_header_, [&](Archive& archive) { snapshot_.replay(archive); });
}

io::CheckpointHeader Checkpoints::describe(const Mileage& mileage) const {
  const Standing standing = iteration_.standing();
  return {.identity = identity_,
          .method = iteration_.solver(),
          .ranks = communicator_.size(),
          .epochs = mileage.epochs,
          .passes = iteration_.passes(),
          .seconds = mileage.seconds,
          .objective = standing.objective,
          .gap = standing.gap_is_certified ? standing.gap : std::nullopt};
}

void Checkpoints::write(const io::CheckpointHeader& header,
                        const std::function<void(Archive&)>& list_state) {
  const double start = stop_.elapsed();
  io::CheckpointWriter writer(communicator_, options_.checkpoint, header);
  list_state(writer);
  writer.commit();
  epochs_in_file_ = header.epochs;
  last_written_at_ = stop_.elapsed();
  seconds_ += last_written_at_ - start;
  ++written_;
}

}  // namespace shardfit
