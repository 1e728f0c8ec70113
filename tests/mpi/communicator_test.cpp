#include "mpi/communicator.hpp"

#include <gtest/gtest.h>

#include <thread>

#include "messages/message.hpp"
#include "mpi/stop_request.hpp"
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

/// The world's ranks, joined by callbacks alone.
Session through_callbacks(bool with_sum) {
  Callbacks callbacks{.rank = world().rank(),
                      .size = world().size(),
                      .send = [](auto bytes, int destination) { world().send(bytes, destination); },
                      .receive = [](auto bytes, int source) { world().receive(bytes, source); }};
  if (with_sum) callbacks.sum = [](std::span<double> values) { world().sum_in_place(values); };
  return Session(callbacks);
}

/// Small slabs stand for messages over 2 GB.
class MpiSlabs : public testing::TestWithParam<std::string> {
 protected:
  Communicator ranks{GetParam().starts_with("callbacks")
                         ? through_callbacks(GetParam().ends_with("sum"))
                         : test::with_slabs_of(GetParam() == "small" ? 24 : 1 << 30)};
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
  for (const int size : {2, 23, 5000}) {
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

TEST_P(MpiSlabs, MovesShortAndLongArraysInAnyMix) {
  const int last = ranks.size() - 1;
  for (const int length : {0, 1, 256, 257, 3, 1025, GetParam() == "small" ? 7 : 200'001, 2}) {
    std::vector<double> counting(length);
    std::iota(counting.begin(), counting.end(), 1.0);
    const auto times = [&](double factor) {
      std::vector<double> values = counting;
      for (double& value : values) value *= factor;
      return values;
    };
    const std::vector<double> own = times(ranks.rank() + 1);
    const std::vector<double> total = times(ranks.size() * (ranks.size() + 1) / 2.0);
    std::vector<double> values = own;
    ranks.sum_in_place(values);
    EXPECT_EQ(values, total);
    ranks.sum_to(values = own, last);
    EXPECT_EQ(values, ranks.rank() == last ? total : own);
    std::vector<float> singles(own.begin(), own.end());
    ranks.max_in_place(singles);
    EXPECT_EQ(std::vector<double>(singles.begin(), singles.end()), times(ranks.size()));
    ranks.broadcast(values = own, last);
    EXPECT_EQ(values, times(ranks.size()));
    if (last > 0 && ranks.rank() == last) ranks.send(counting, 0);
    if (last > 0 && ranks.is_root()) {
      ranks.receive(values, last);
      EXPECT_EQ(values, counting);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Transports, MpiSlabs,
                         testing::Values("small", "whole", "callbacks", "callbacks with sum"));

TEST(Threads, AnErrorOnOneEndsThoseThatWaitForIt) {
  for (const int count : {2, 3, 5}) {
    for (int failing = 0; failing < count; ++failing) {
      const auto work = [&](const Session& session) {
        const Communicator ranks(session);
        std::vector<double> values(100'000);
        ranks.sum_in_place(values);
        if (ranks.rank() == failing) throw std::out_of_range("only here");
        if (ranks.rank() % 2 == 0) ranks.receive(values, failing);
        if (ranks.rank() == 3) ranks.send(values, failing);
        ranks.sum_in_place(values);
        ADD_FAILURE() << "a collective ended without one of its ranks";
      };
      EXPECT_THROW(run_on_threads(count, work), std::out_of_range);
    }
  }
}

TEST(Threads, ARankThatReturnsEarlyIsAnErrorAndNoHang) {
  const auto work = [](const Session& session) {
    if (session.rank() == 1) {
      std::this_thread::sleep_for(std::chrono::milliseconds(50));  // The others fall asleep.
    } else {
      session.agree([] {});
    }
  };
  EXPECT_THROW(run_on_threads(3, work), RunError);
  EXPECT_THROW(run_on_threads(0, work), InputError);
  EXPECT_THROW(Session(Callbacks{.size = 2}), InputError);
}

TEST(MpiAgreement, SettingsStayApartFromAUsersText) {
  const std::string name = "`l2` --l1 {}";
  try {
    world().agree([&] {
      if (world().rank() == world().size() - 1)
        throw refusal("{}: add `drop {}` or `tol`", name, name);
    });
    ADD_FAILURE() << "no error";
  } catch (const InputError& error) {
    const auto spelling = [](const std::string& setting, const std::string& value) {
      return "<" + setting + "|" + value + ">";
    };
    EXPECT_EQ(error.message().text(spelling), name + ": add <drop|" + name + "> or <tol|>");
    EXPECT_EQ(error.what(), name + ": add `drop=" + name + "` or `tol`");
  }
}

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
