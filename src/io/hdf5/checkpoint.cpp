#include "io/hdf5/checkpoint.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <numeric>

#include "data/digest.hpp"
#include "io/files/output_file.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {
namespace {

constexpr std::string_view kIdentityPrefix = "job.";

/// Fletcher32 passes a chunk that was zeroed together with its checksum, as a crashed file system
/// may leave it, so each array has a digest too.
std::uint64_t digest_of_slab(std::span<const double> values, Index first) {
  std::uint64_t digest = 0;
  for (const double value : values) digest += digest_term(value, position_key(first++));
  return digest;
}

/// Calls visit(rank, first in the rank's part, first in the slab, count) on each rank's piece of a
/// slab of the joined array.
template <class Visit>
void for_each_owner(const std::vector<Index>& ends, Range slab, Visit visit) {
  auto rank = static_cast<int>(std::ranges::upper_bound(ends, slab.first) - ends.begin());
  for (Index at = slab.first; at < slab.last; ++rank) {
    const Index count = std::min(ends[rank], slab.last) - at;
    if (count > 0) visit(rank, at - (rank == 0 ? 0 : ends[rank - 1]), at - slab.first, count);
    at += count;
  }
}

std::vector<Index> running_ends(std::vector<Index> lengths) {
  std::partial_sum(lengths.begin(), lengths.end(), lengths.begin());
  return lengths;
}

void write_checkpoint_header(Hdf5File& file, const CheckpointHeader& header) {
  for (const auto& [name, value] : header.identity) {
    file.set_attribute(std::string(kIdentityPrefix) + name, value);
  }
  file.set_attribute("method", header.method);
  file.set_attribute("ranks", header.ranks);
  file.set_attribute("epochs", header.epochs);
  file.set_attribute("passes", header.passes);
  file.set_attribute("seconds", header.seconds);
  file.set_attribute("objective", header.objective);
  if (header.gap) file.set_attribute("gap", *header.gap);
}

CheckpointHeader read_checkpoint_header(const Hdf5File& file) {
  if (!file.has_attribute("kind") || file.text_attribute("kind") != "checkpoint") {
    file.refuse("is not a checkpoint");
  }
  CheckpointHeader header{.method = file.text_attribute("method"),
                          .ranks = file.integer_attribute("ranks"),
                          .epochs = file.integer_attribute("epochs"),
                          .passes = file.number_attribute("passes"),
                          .seconds = file.number_attribute("seconds"),
                          .objective = file.number_attribute("objective")};
  if (file.has_attribute("gap")) header.gap = file.number_attribute("gap");
  for (const auto& [name, value] : file.attributes()) {
    if (!name.starts_with(kIdentityPrefix)) continue;
    header.identity[name.substr(kIdentityPrefix.size())] = file.text_attribute(name);
  }
  return header;
}

void share_checkpoint_header(const Communicator& communicator, CheckpointHeader& header) {
  std::vector<std::pair<std::string, std::string>> facts(header.identity.begin(),
                                                         header.identity.end());
  facts.resize(communicator.max(std::ssize(facts)));
  for (auto& [name, value] : facts) {
    communicator.broadcast_resized(name);
    communicator.broadcast_resized(value);
  }
  header.identity = {facts.begin(), facts.end()};
  communicator.broadcast_resized(header.method);
  const auto share = [&](auto&... values) { (communicator.broadcast(std::span(&values, 1)), ...); };
  share(header.ranks, header.epochs, header.passes, header.seconds, header.objective, header.gap);
}

void remove_abandoned_temporaries(const std::string& path) {
  namespace fs = std::filesystem;
  constexpr std::string_view kEnding = ".tmp";
  const fs::path sample = temporary_name(follow_links(path));
  const std::string pattern = sample.filename();
  const std::string stem = pattern.substr(0, pattern.rfind('.', pattern.size() - 5) + 1);
  std::error_code error;
  for (fs::directory_iterator entry(sample.parent_path(), error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.size() == pattern.size() && name.starts_with(stem) && name.ends_with(kEnding)) {
      std::error_code ignored;
      fs::remove(entry->path(), ignored);
    }
  }
}

}  // namespace

void RootWork::attempt(const std::function<void()>& work) {
  if (!communicator_.is_root() || failure_) return;
  try {
    work();
  } catch (const std::exception&) {
    failure_ = std::current_exception();
  }
}

void RootWork::settle() const {
  communicator_.agree([&] {
    if (failure_) std::rethrow_exception(failure_);
  });
}

CheckpointWriter::CheckpointWriter(const Communicator& communicator, const std::string& path,
                                   const CheckpointHeader& header, Index slab)
    : communicator_(communicator), slab_(slab), root_(communicator) {
  root_.attempt([&] {
    file_ = Hdf5File::create(path, "checkpoint");
    write_checkpoint_header(*file_, header);
  });
}

void CheckpointWriter::vector(const std::string& name, Vector& values, Placement placement) {
  const bool joined = placement == Placement::spread || placement == Placement::per_rank;
  if (!joined && !communicator_.is_root()) return;
  std::vector<Index> lengths{values.size()};
  if (joined) lengths = communicator_.all_gather(lengths);
  const std::vector<Index> ends = running_ends(lengths);
  const Index total = ends.back();

  const std::string array = "state/" + name;
  root_.attempt([&] {
    file_->create_array<double>(array, {total}, total > slab_ ? slab_ : -1);
    if (placement == Placement::per_rank) file_->write_array<Index>("lengths/" + name, lengths);
  });
  std::uint64_t digest = 0;
  Vector staged(communicator_.is_root() ? std::min(total, slab_) : 0);
  for (Index first = 0; first < total; first += slab_) {
    const Range slab{first, std::min(total, first + slab_)};
    for_each_owner(ends, slab, [&](int owner, Index from, Index to, Index count) {
      if (!communicator_.is_root()) {
        if (owner == communicator_.rank()) communicator_.send(values.segment(from, count), 0);
      } else if (owner == 0) {
        staged.segment(to, count) = values.segment(from, count);
      } else {
        communicator_.receive(staged.segment(to, count), owner);
      }
    });
    root_.attempt([&] {
      const std::span<const double> whole = as_span(staged).first(slab.size());
      digest += digest_of_slab(whole, first);
      file_->write<double>(array, first, whole);
    });
  }
  root_.attempt([&] {
    file_->set_attribute("digest", std::vector{static_cast<std::int64_t>(digest)}, array);
  });
}

void CheckpointWriter::commit() {
  root_.attempt([&] { file_->commit(); });
  file_.reset();
  root_.settle();
}

CheckpointReader::CheckpointReader(const Communicator& communicator, const std::string& path,
                                   Index slab)
    : communicator_(communicator), path_(path), slab_(slab), root_(communicator) {
  root_.attempt([&] {
    file_ = Hdf5File::open(path);
    header_ = read_checkpoint_header(*file_);
  });
  root_.settle();
  share_checkpoint_header(communicator, header_);
  same_layout_ = header_.ranks == communicator.size();
}

void CheckpointReader::vector(const std::string& name, Vector& values, Placement placement) {
  if (placement == Placement::per_rank && !same_layout_) return;
  const std::string array = "state/" + name;
  std::vector<Index> lengths(communicator_.size());
  if (placement == Placement::spread) lengths = communicator_.all_gather(std::array{values.size()});
  std::string misfit;
  root_.attempt([&] {
    if (!file_->has(array) ||
        (placement == Placement::per_rank && !file_->has("lengths/" + name))) {
      misfit = fmt::format("has no /{}, which this release of the solver needs", array);
      return;
    }
    if (placement == Placement::per_rank) {
      file_->read<Index>("lengths/" + name, 0, lengths);
    } else if (placement != Placement::spread) {
      lengths[0] = file_->length(array);
    }
    const Index expected = std::reduce(lengths.begin(), lengths.end());
    if (file_->length(array) != expected || std::ranges::min(lengths) < 0) {
      misfit = fmt::format("/{} has {} values, not {}", array, file_->length(array), expected);
    }
  });
  root_.settle();
  communicator_.broadcast_resized(misfit);
  if (!misfit.empty()) throw ChangedState(fmt::format("{}: {}", path_, misfit));
  if (placement != Placement::spread) communicator_.broadcast(lengths);
  if (placement != Placement::root || communicator_.is_root()) {
    values.resize(lengths[placement == Placement::shared ? 0 : communicator_.rank()]);
  }
  deal(array, values, lengths);
  if (placement == Placement::shared) communicator_.broadcast(values);
}

void CheckpointReader::deal(const std::string& array, Vector& values,
                            const std::vector<Index>& lengths) {
  const std::vector<Index> ends = running_ends(lengths);
  const Index total = ends.back();
  std::uint64_t digest = 0;
  Vector staged = Vector::Zero(communicator_.is_root() ? std::min(total, slab_) : 0);
  for (Index first = 0; first < total; first += slab_) {
    const Range slab{first, std::min(total, first + slab_)};
    root_.attempt([&] {
      const std::span<double> whole = as_span(staged).first(slab.size());
      file_->read<double>(array, first, whole);
      digest += digest_of_slab(whole, first);
    });
    for_each_owner(ends, slab, [&](int owner, Index to, Index from, Index count) {
      if (!communicator_.is_root()) {
        if (owner == communicator_.rank()) communicator_.receive(values.segment(to, count), 0);
      } else if (owner == 0) {
        values.segment(to, count) = staged.segment(from, count);
      } else {
        communicator_.send(staged.segment(from, count), owner);
      }
    });
  }
  root_.attempt([&] {
    if (file_->integers_attribute("digest", array) !=
        std::vector{static_cast<std::int64_t>(digest)}) {
      file_->refuse(fmt::format("the file is damaged: /{} does not match its digest", array));
    }
  });
  root_.settle();
}

bool prepare_checkpoint_path(const Communicator& communicator, const std::string& path) {
  bool exists = false;
  communicator.agree([&] {
    if (!communicator.is_root()) return;
    check_outputs({path}, {});
    remove_abandoned_temporaries(path);
    exists = std::filesystem::exists(path);
  });
  return communicator.any(exists);
}

}  // namespace shardfit::io
