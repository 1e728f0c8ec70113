// This file is compiled without access control, since GoogleTest has no public way to run a
// test's body on several threads.
#include <gtest/gtest.h>

#include <cstdio>
#include <memory>
#include <tuple>

#include "shardfit/launch.hpp"
#include "support/world.hpp"

namespace shardfit::test {
namespace {

thread_local const Communicator* own_world = nullptr;
int threads = 1;

/// Labels a failure with its rank. A fatal one skips collectives, so it ends all ranks.
class RankListener : public testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult& result) override {
    if (!result.failed() || own_world == nullptr || world().size() == 1) return;
    std::printf("[rank %d] %s:%d: %s\n", world().rank(), result.file_name(), result.line_number(),
                result.message());
    std::fflush(stdout);
    if (result.fatally_failed()) Launch::abort(1);
  }
};

using Factory = testing::internal::TestFactoryBase;

/// Stands in for a test, and runs it with a fixture of its own on each thread.
class ThreadedTest : public testing::Test {
 public:
  explicit ThreadedTest(Factory& original) : original_(original) {}

  void TestBody() override {
    const Communicator* const process = own_world;
    run_on_threads(threads, [&](const Session& session) {
      const Communicator ranks(session);
      own_world = &ranks;
      const std::unique_ptr<testing::Test> test(original_.CreateTest());
      ranks.barrier();
      // It would write GoogleTest's flags back while other threads read them.
      std::ignore =
          const_cast<std::unique_ptr<testing::internal::GTestFlagSaver>&>(test->gtest_flag_saver_)
              .release();
      test->SetUp();
      test->TestBody();
      test->TearDown();
    });
    own_world = process;
  }

 private:
  Factory& original_;
};

struct ThreadedFactory : Factory {
  explicit ThreadedFactory(Factory* factory) : original(factory) {}
  testing::Test* CreateTest() override { return new ThreadedTest(*original); }
  std::unique_ptr<Factory> original;
};

void run_tests_on_threads() {
  const testing::UnitTest& all = *testing::UnitTest::GetInstance();
  for (int suite = 0; suite < all.total_test_suite_count(); ++suite) {
    for (int test = 0; test < all.GetTestSuite(suite)->total_test_count(); ++test) {
      auto& factory = const_cast<Factory*&>(all.GetTestSuite(suite)->GetTestInfo(test)->factory_);
      factory = new ThreadedFactory(factory);
    }
  }
}

}  // namespace

const Communicator& world() { return *own_world; }

Session with_slabs_of([[maybe_unused]] std::size_t bytes) {
#ifndef SHARDFIT_NO_MPI
  if (Launch::has_launcher())
    return Communicator::session_of(make_mpi_transport(MPI_COMM_WORLD, bytes));
#endif
  return world().session();
}

}  // namespace shardfit::test

int main(int argc, char** argv) {
  namespace test = shardfit::test;
  const shardfit::Launch launch(argc, argv);
  const shardfit::Communicator processes(launch.world());
  test::own_world = &processes;
  testing::InitGoogleTest(&argc, argv);
  if (argc == 2 && std::sscanf(argv[1], "--threads=%d", &test::threads) == 1)
    test::run_tests_on_threads();
  auto& listeners = testing::UnitTest::GetInstance()->listeners();
  if (!processes.is_root()) delete listeners.Release(listeners.default_result_printer());
  listeners.Append(new test::RankListener);
  const bool failed = RUN_ALL_TESTS() != 0;
  test::own_world = nullptr;
  return processes.any(failed) ? 1 : 0;
}
