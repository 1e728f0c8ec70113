#include <gtest/gtest.h>

#include <cstdio>

#include "mpi/session.hpp"
#include "support/world.hpp"

namespace shardfit::test {
namespace {

const Session* running_session = nullptr;

/// Labels a failure with its rank. A fatal one skips collectives, so it ends all ranks.
class RankListener : public testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult& result) override {
    if (!result.failed() || world().size() == 1) return;
    std::printf("[rank %d] %s:%d: %s\n", world().rank(), result.file_name(), result.line_number(),
                result.message());
    std::fflush(stdout);
    if (result.fatally_failed()) Session::abort(1);
  }
};

}  // namespace

const Communicator& world() { return running_session->world(); }

}  // namespace shardfit::test

int main(int argc, char** argv) {
  const shardfit::Session session(argc, argv);
  shardfit::test::running_session = &session;
  testing::InitGoogleTest(&argc, argv);
  auto& listeners = testing::UnitTest::GetInstance()->listeners();
  if (!session.world().is_root()) delete listeners.Release(listeners.default_result_printer());
  listeners.Append(new shardfit::test::RankListener);
  const bool failed = RUN_ALL_TESTS() != 0;
  shardfit::test::running_session = nullptr;
  return session.world().any(failed) ? 1 : 0;
}
