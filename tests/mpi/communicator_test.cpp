#include "mpi/communicator.hpp"

#include <gtest/gtest.h>

#include "mpi/stop_request.hpp"
#include "shardfit/error.hpp"
#include "support/world.hpp"

namespace shardfit {
namespace {

using test::world;

TEST(EvenShare, CoversEverythingOnceWithoutOverflow) {
  for (const std::int64_t total : {std::int64_t{0}, std::int64_t{3}, std::int64_t{1} << 62}) {
    std::int64_t next = 0;
    for (int part = 0; part < 7; ++part) {
      const Range share = even_share(total, part, 7);
      EXPECT_EQ(share.first, next);
      EXPECT_LE(share.size(), total / 7 + 1);
      next = share.last;
    }
    EXPECT_EQ(next, total);
  }
}

/// The parameter is the slab size: a small one stands for messages over 2 GB.
class MpiSlabs : public testing::TestWithParam<std::size_t> {
 protected:
  Communicator ranks{MPI_COMM_WORLD, GetParam()};
};

std::vector<double> values_of_rank(int rank) {
  std::vector<double> values(7 * rank);
  std::iota(values.begin(), values.end(), 100.0 * rank);
  return values;
}

TEST_P(MpiSlabs, Reduces) {
  std::vector<double> sums(11, ranks.rank() + 1);
  std::vector<double> on_last = sums;
  ranks.sum_in_place(sums);
  ranks.sum_to(on_last, ranks.size() - 1);
  const double total = ranks.size() * (ranks.size() + 1) / 2.0;
  EXPECT_EQ(sums, std::vector(11, total));
  EXPECT_EQ(on_last.back(), ranks.rank() == ranks.size() - 1 ? total : ranks.rank() + 1);
  EXPECT_EQ(ranks.min(ranks.rank() + 2.0), 2);
  EXPECT_EQ(ranks.sum_below(3), 3 * ranks.rank());
}

TEST_P(MpiSlabs, GathersUnequalLengthsInRankOrder) {
  std::vector<double> expected;
  for (int rank = 0; rank < ranks.size(); ++rank) {
    for (const double value : values_of_rank(rank)) expected.push_back(value);
  }
  EXPECT_EQ(ranks.all_gather(values_of_rank(ranks.rank())), expected);
  if (!ranks.is_root()) expected.clear();
  EXPECT_EQ(ranks.gather_to_root(values_of_rank(ranks.rank())), expected);
}

TEST_P(MpiSlabs, GathersShares) {
  for (const int size : {2, 23}) {
    std::vector<double> values(size, -1);
    const Range own = ranks.share(size);
    std::iota(values.begin() + own.first, values.begin() + own.last, own.first);
    ranks.gather_shares(values);
    for (int i = 0; i < size; ++i) EXPECT_EQ(values[i], i);
  }
}

TEST_P(MpiSlabs, Exchanges) {
  const auto letter = [](int from, int to) {
    return std::vector<std::byte>(30 * to + from, static_cast<std::byte>(from));
  };
  std::vector<std::vector<std::byte>> outgoing(ranks.size());
  for (int to = 0; to < ranks.size(); ++to) outgoing[to] = letter(ranks.rank(), to);
  const auto incoming = ranks.exchange(outgoing);
  for (int from = 0; from < ranks.size(); ++from) {
    EXPECT_EQ(incoming[from], letter(from, ranks.rank()));
  }
}

INSTANTIATE_TEST_SUITE_P(Bytes, MpiSlabs, testing::Values(24, 1 << 30));

TEST(MpiAgreement, OneRanksErrorReachesAllWithItsKind) {
  const bool last = world().rank() == world().size() - 1;
  try {
    world().agree([&] {
      if (last) throw InputError("line 7");
    });
    ADD_FAILURE() << "no error";
  } catch (const InputError& error) {
    EXPECT_STREQ(error.what(), "line 7");
  }
  const auto run_out = [&] {
    if (last) throw std::bad_alloc();
  };
  EXPECT_THROW(world().agree(run_out), RunError);
}

TEST(MpiAgreement, OneRanksSignalStopsAll) {
  std::atomic<bool> flag{false};
  const StopRequest stop(world(), &flag, 1e9);
  EXPECT_FALSE(stop.pending().has_value());
  flag = world().rank() == world().size() - 1;
  EXPECT_EQ(stop.pending(), Status::interrupted);
}

}  // namespace
}  // namespace shardfit
