#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fit/loop/outer_loop.hpp"
#include "io/hdf5/checkpoint.hpp"

namespace shardfit {

/// How far a job has come, over all its runs.
struct Mileage {
  std::int64_t epochs = 0;
  double seconds = 0;
};

/// A copy in memory of this rank's state.
class Snapshot final : public Archive {
 public:
  void take(Iteration& iteration);
  void replay(Archive& archive);

  [[nodiscard]] bool loading() const override { return false; }
  [[nodiscard]] bool same_layout() const override { return true; }
  void vector(const std::string& name, Vector& values, Placement placement) override;

 private:
  struct Piece {
    std::string name;
    Placement placement = Placement::shared;
    Vector values;
  };
  std::vector<Piece> pieces_;  ///< Reused from one copy to the next.
  std::size_t count_ = 0;
};

/// Decides when an iteration's state goes to the checkpoint file, and brings it back.
/// All but the getters are collective.
class Checkpoints {
 public:
  Checkpoints(const Communicator& communicator, Iteration& iteration, const Options& options,
              const StopRequest& stop, const std::function<Identity()>& identify);

  /// Loads the state if the options ask for it and the file exists. After io::ChangedState the
  /// iteration is half loaded, and of no further use.
  std::optional<Mileage> resume();
  /// Writes the state if that is due, and keeps a copy for `save_after_abandoned_epoch`.
  void before_epoch(const Mileage& mileage);
  void save(const Mileage& mileage);
  /// Half an epoch leaves a method's tables out of step with its point, so this writes the copy.
  void save_after_abandoned_epoch();

  [[nodiscard]] std::int64_t written() const { return written_; }
  [[nodiscard]] double seconds() const { return seconds_; }

 private:
  [[nodiscard]] io::CheckpointHeader describe(const Mileage& mileage) const;
  void write(const io::CheckpointHeader& header, const std::function<void(Archive&)>& list_state);

  const Communicator& communicator_;
  Iteration& iteration_;
  const Options& options_;
  const StopRequest& stop_;
  bool file_exists_;
  Identity identity_;

  std::int64_t epochs_in_file_ = -1;
  double last_written_at_ = 0;
  std::int64_t written_ = 0;
  double seconds_ = 0;

  Snapshot snapshot_;
  io::CheckpointHeader snapshot_header_;
  std::int64_t epochs_begun_ = 0;
  double next_snapshot_at_ = 0;
};

}  // namespace shardfit
