#pragma once

#include <cstdint>
#include <exception>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "data/archive.hpp"
#include "io/hdf5/hdf5.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {

/// What a checkpoint says about its job, in the attributes of the file's root.
struct CheckpointHeader {
  std::map<std::string, std::string> identity{};
  std::string method{};  ///< The solver that ran.
  std::int64_t ranks = 1;
  std::int64_t epochs = 0;
  double passes = 0;
  double seconds = 0;  ///< Of solving, over all runs.
  double objective = 0;
  std::optional<double> gap{};
};

/// The file is whole, but its pieces are not those that this release of the solver keeps.
class ChangedState : public InputError {
 public:
  using InputError::InputError;
};

/// Values that travel between rank 0 and the others in one message: one HDF5 chunk.
constexpr Index kCheckpointSlab = Index{1} << 16;

/// Only rank 0 touches the file. After a failure it must go on taking part in the exchange of
/// slabs, so it keeps the error until all ranks can throw it.
class RootWork {
 public:
  explicit RootWork(const Communicator& communicator) : communicator_(communicator) {}

  /// Runs `work` on rank 0, unless earlier work has failed.
  void attempt(const std::function<void()>& work);
  /// Collective. Throws the first failure on every rank.
  void settle() const;

 private:
  const Communicator& communicator_;
  std::exception_ptr failure_;
};

/// Writes each piece of state as it is named. Rank 0 holds one slab of other ranks' values at a
/// time. The file replaces `path` on `commit`. All calls are collective.
class CheckpointWriter final : public Archive {
 public:
  CheckpointWriter(const Communicator& communicator, const std::string& path,
                   const CheckpointHeader& header, Index slab = kCheckpointSlab);

  [[nodiscard]] bool loading() const override { return false; }
  [[nodiscard]] bool same_layout() const override { return true; }
  void vector(const std::string& name, Vector& values, Placement placement) override;
  /// Throws a RunError if anything could not be written; an older file then stays as it was.
  void commit();

 private:
  const Communicator& communicator_;
  Index slab_;
  RootWork root_;
  std::optional<Hdf5File> file_;
};

/// Deals a checkpoint out to any number of ranks. All calls are collective, and throw an
/// InputError that names the file if it is damaged, and ChangedState if it lacks a piece.
class CheckpointReader final : public Archive {
 public:
  CheckpointReader(const Communicator& communicator, const std::string& path,
                   Index slab = kCheckpointSlab);

  [[nodiscard]] const CheckpointHeader& header() const { return header_; }
  /// Says that the rows are cut differently now, even if the number of ranks is the same.
  void note_other_shards() { same_layout_ = false; }

  [[nodiscard]] bool loading() const override { return true; }
  [[nodiscard]] bool same_layout() const override { return same_layout_; }
  void vector(const std::string& name, Vector& values, Placement placement) override;

 private:
  void deal(const std::string& array, Vector& values, const std::vector<Index>& lengths);

  const Communicator& communicator_;
  std::string path_;
  Index slab_;
  RootWork root_;
  std::optional<Hdf5File> file_;
  CheckpointHeader header_;
  bool same_layout_ = false;
};

/// Collective. Throws an InputError if no checkpoint could be written to `path`, and removes the
/// temporary files that killed runs left beside it. Returns whether the file exists.
bool prepare_checkpoint_path(const Communicator& communicator, const std::string& path);

}  // namespace shardfit::io
