#include <gtest/gtest.h>
#include <sys/resource.h>

#include <csignal>

#include "cluster/scratch.hpp"
#include "io/files/output_file.hpp"
#include "io/hdf5/checkpoint.hpp"
#include "shardfit/error.hpp"

namespace shardfit::test {
namespace {

constexpr Index kSpreadValues = 50;

Vector numbered(Range range) {
  Vector values(range.size());
  for (Index at = 0; at < values.size(); ++at) {
    values[at] = 1 / static_cast<double>(range.first + at + 3);
  }
  return values;
}

/// Very uneven, and empty on the second rank.
Range lopsided_share(const Communicator& ranks) {
  const auto start = [&](Index rank) {
    if (rank == ranks.size()) return kSpreadValues;
    return rank == 2 ? 2 : 2 * rank * rank;
  };
  return {start(ranks.rank()), start(ranks.rank() + 1)};
}

struct Pieces {
  Vector shared;
  Vector root;
  Vector spread;
  Vector own;
  Vector empty;

  static Pieces filled(const Communicator& ranks) {
    return {numbered({100, 117}), ranks.is_root() ? numbered({200, 209}) : Vector(),
            numbered(lopsided_share(ranks)), numbered({ranks.rank(), 3L * ranks.rank() + 1}),
            Vector()};
  }

  void state(Archive& archive) {
    archive.vector("shared", shared);
    archive.vector("root", root, Placement::root);
    archive.vector("spread", spread, Placement::spread);
    archive.vector("own", own, Placement::per_rank);
    archive.vector("empty", empty);
  }
};

void save_pieces(const Communicator& ranks, const std::string& path, Index slab = 7) {
  io::CheckpointWriter writer(
      ranks, path,
      {.identity = {{"loss", "größe"}, {"none", ""}}, .ranks = ranks.size(), .epochs = 4}, slab);
  Pieces::filled(ranks).state(writer);
  writer.commit();
}

Pieces load_pieces(const Communicator& ranks, const std::string& path, Index slab = 5) {
  io::CheckpointReader reader(ranks, path, slab);
  EXPECT_EQ(reader.header().epochs, 4);
  EXPECT_EQ(reader.header().identity,
            (decltype(reader.header().identity){{"loss", "größe"}, {"none", ""}}));
  Pieces pieces;
  pieces.spread.resize(ranks.share(kSpreadValues).size());
  pieces.empty.setOnes(2);
  pieces.state(reader);
  return pieces;
}

bool same_values(const Vector& left, const Vector& right) {
  return left.size() == right.size() && left == right;
}

void expect_pieces(const Communicator& ranks, const Pieces& loaded, bool same_layout) {
  const Pieces saved = Pieces::filled(ranks);
  EXPECT_TRUE(same_values(loaded.shared, saved.shared));
  EXPECT_TRUE(same_values(loaded.root, saved.root));
  EXPECT_TRUE(same_values(loaded.spread, numbered(ranks.share(kSpreadValues))));
  EXPECT_TRUE(same_values(loaded.own, same_layout ? saved.own : Vector()));
  EXPECT_EQ(loaded.empty.size(), 0);
}

std::ptrdiff_t files_in(const std::string& folder) {
  return std::distance(std::filesystem::directory_iterator(folder), {});
}

TEST(MpiCheckpointFile, SlabsOfAnySizeCarryEveryPlacement) {
  const CheckpointFolder folder;
  const Communicator ranks(test::with_slabs_of(16));  // Messages are split as they are past 1 GiB.
  for (const auto& [written, read] : {std::pair{1, 64}, {7, 5}, {50, 1}, {1000, 50}}) {
    save_pieces(ranks, folder.file(), written);
    expect_pieces(ranks, load_pieces(ranks, folder.file(), read), true);
  }
}

TEST(MpiCheckpointFile, IsDealtOutToAnotherNumberOfRanks) {
  const CheckpointFolder folder;
  const Communicator alone{Session()};
  save_pieces(world(), folder.file());
  expect_pieces(alone, load_pieces(alone, folder.file()), world().size() == 1);
  world().barrier();
  if (world().is_root()) save_pieces(alone, folder.file());
  expect_pieces(world(), load_pieces(world(), folder.file()), world().size() == 1);
}

TEST(MpiCheckpointFile, MissingAndMisshapenPiecesAreRefusedOnEveryRank) {
  const CheckpointFolder folder;
  save_pieces(world(), folder.file());
  const auto refusal = [&](const std::string& name) {
    return message_of<InputError>([&] {
      Vector values(3);
      io::CheckpointReader(world(), folder.file()).vector(name, values, Placement::spread);
    });
  };
  EXPECT_TRUE(refusal("absent").starts_with(folder.file() + ": has no /state/absent"));
  EXPECT_TRUE(refusal("spread").starts_with(folder.file() + ": /state/spread has 50 values"));
}

TEST(MpiCheckpointFile, AWriteThatFailsMidwayKeepsTheOlderFile) {
  const CheckpointFolder folder;
  save_pieces(world(), folder.file());
  const std::string older = bytes_of_file(folder.file());

  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{300'000, before.rlim_max};
  const auto handler = world().is_root() ? std::signal(SIGXFSZ, SIG_IGN) : nullptr;
  if (world().is_root()) setrlimit(RLIMIT_FSIZE, &small);
  const std::string message = message_of<RunError>([&] {
    io::CheckpointWriter writer(world(), folder.file(), {}, 1000);
    Vector values = numbered(world().share(100'000));
    writer.vector("large", values, Placement::spread);
    writer.vector("after", values, Placement::spread);
    writer.commit();
  });
  if (world().is_root()) {
    setrlimit(RLIMIT_FSIZE, &before);
    std::signal(SIGXFSZ, handler);
  }

  EXPECT_EQ(message, folder.file() + ": cannot be written: File too large");
  EXPECT_EQ(bytes_of_file(folder.file()), older);
  EXPECT_EQ(files_in(folder.path()), 1);
}

TEST(CheckpointFile, DamageIsRefusedByNameOrHarmless) {
  const CheckpointFolder folder;
  save_pieces(world(), folder.file());
  const std::string whole = bytes_of_file(folder.file());
  const auto is_refused = [&](const std::string& bytes) {
    std::ofstream(folder.file(), std::ios::binary) << bytes;
    const std::string message = message_of<InputError>(
        [&] { expect_pieces(world(), load_pieces(world(), folder.file()), true); });
    EXPECT_TRUE(message.empty() || message.starts_with(folder.file())) << message;
    return !message.empty();
  };

  int refused = 0;
  for (std::size_t at = 0; at < whole.size(); at += 23) {
    std::string flipped = whole;
    flipped[at] ^= 0x10;
    refused += is_refused(flipped) ? 1 : 0;
    refused += is_refused(std::string(whole).replace(at, 128, 128, '\0')) ? 1 : 0;
    EXPECT_TRUE(is_refused(whole.substr(0, at)));
  }
  EXPECT_GT(refused, 100);

  // A chunk zeroed together with its checksum is a valid chunk to HDF5.
  const Vector chunk = numbered({100, 107});
  const std::size_t at = whole.find(std::string(reinterpret_cast<const char*>(chunk.data()), 56));
  ASSERT_NE(at, std::string::npos);
  EXPECT_TRUE(is_refused(std::string(whole).replace(at, 60, 60, '\0')));
}

TEST(CheckpointFile, OnlyItsOwnAbandonedTemporariesAreRemoved) {
  const CheckpointFolder folder;
  const std::string abandoned = io::temporary_name(folder.file());
  for (const std::string& path : {abandoned, io::temporary_name(folder.file("state.h5.2")),
                                  io::temporary_name(folder.file("other.h5"))}) {
    std::ofstream(path) << "half";
  }
  EXPECT_FALSE(io::prepare_checkpoint_path(world(), folder.file()));
  EXPECT_FALSE(std::filesystem::exists(abandoned));
  EXPECT_EQ(files_in(folder.path()), 2);
}

}  // namespace
}  // namespace shardfit::test
