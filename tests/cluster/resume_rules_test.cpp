#include <gtest/gtest.h>

#include "cluster/scratch.hpp"
#include "cluster/small_job.hpp"
#include "fit/loop/outer_loop.hpp"

namespace shardfit::test {
namespace {

class MpiResumeRules : public testing::Test {
 protected:
  MpiResumeRules() {
    job.options.solver = "saga";
    job.options.checkpoint = folder.file();
    job.options.resume = true;
  }

  CheckpointFolder folder;
  SmallJob job{{.loss = "huber", .l2 = Strength{0.01}}};
};

TEST_F(MpiResumeRules, AnotherJobIsRefusedWithWhatDiffers) {
  const std::vector<std::pair<std::string, std::function<void(SmallJob&)>>> changes{
      {"loss was huber and is now squared", [](auto& other) { other.problem.loss = "squared"; }},
      {"l2 was 0.01 and is now 0.02", [](auto& other) { other.problem.l2->value = 0.02; }},
      {"l1 was 0 and is now 0.5", [](auto& other) { other.problem.l1 = Strength{0.5}; }},
      {"delta was 1 and is now 2", [](auto& other) { other.problem.delta = 2; }},
      {"intercept was fitted", [](auto& other) { other.problem.intercept = false; }},
      {"solver was saga and is now sag", [](auto& other) { other.options.solver = "sag"; }},
      {"inner was local", [](auto& other) { other.options.inner = Inner::root; }},
      {"seed was 0 and is now 3", [](auto& other) { other.options.seed = 3; }},
      {"`step` was not given", [](auto& other) { other.options.settings["step"] = "0.1/L"; }},
      {"columns was 12 and is now 6", [](auto& other) { other.columns = 6; }},
      {"other features", [](auto& other) { other.x.back() += 1e-3; }},
      {"other features", [](auto& other) { std::ranges::reverse(other.x); }},
      {"other targets", [](auto& other) { std::swap(other.y.front(), other.y.back()); }},
      {"other weights", [](auto& other) { other.weights.assign(SmallJob::kRows, 2); }}};

  const Communicator alone{Session()};
  std::ignore = job.run_until(world(), 1);
  const std::string saved = bytes_of_file(folder.file());
  for (const auto& [expected, change] : changes) {
    SmallJob other = job;
    change(other);
    for (const Communicator* ranks : {&world(), &alone}) {
      if (ranks == &alone && !world().is_root()) continue;
      const std::string message = message_of<InputError>([&] { std::ignore = other.run(*ranks); });
      EXPECT_TRUE(message.starts_with(folder.file())) << expected << ": " << message;
      EXPECT_NE(message.find(expected), std::string::npos) << message;
    }
  }
  EXPECT_EQ(bytes_of_file(folder.file()), saved);
}

TEST_F(MpiResumeRules, DataMayDifferByRoundingOnlyOnOtherShards) {
  std::ignore = job.run_until(world(), 1);
  job.sparse = true;
  EXPECT_EQ(job.run_until(world(), 0).summary.epochs, 1);
  for (double& value : job.x) value *= 1 + 1e-15;
  EXPECT_THROW(std::ignore = job.run(world()), InputError);
  if (world().size() == 1) return;
  // All rows on the last rank.
  const Range own{0, world().rank() == world().size() - 1 ? SmallJob::kRows : 0};
  EXPECT_EQ(job.run(world(), own).summary.status, Status::converged);
}

TEST_F(MpiResumeRules, AFinishedJobGivesItsModelAgainOrGoesFurther) {
  const Result first = job.run(world());
  EXPECT_EQ(first.summary.checkpoints, 1);
  const Result again = job.run(world());
  EXPECT_EQ(again.summary.status, Status::converged);
  EXPECT_EQ(again.summary.checkpoints, 0);
  EXPECT_EQ(again.summary.passes, first.summary.passes);
  EXPECT_EQ(again.model.coefficients, first.model.coefficients);

  job.options.tolerance = 1e-10;
  const Summary further = job.run(world()).summary;
  EXPECT_EQ(further.status, Status::converged);
  EXPECT_LE(further.gap.value_or(1), 1e-10 * further.objective);
}

TEST_F(MpiResumeRules, WithoutResumeTheFileIsReplaced) {
  std::ignore = job.run_until(world(), 3);
  job.options.resume = false;
  job.options.checkpoint_every = 0;
  const Summary summary = job.run_until(world(), 2).summary;
  EXPECT_EQ(summary.epochs, 2);
  EXPECT_EQ(summary.checkpoints, 3);
}

TEST_F(MpiResumeRules, EachResumedRunMakesAnEpochHoweverShortItsTimeLimit) {
  job.options.time_limit = 0;
  for (const std::int64_t epochs : {0, 1, 2}) {
    const Summary summary = job.run(world()).summary;
    EXPECT_EQ(summary.status, Status::time_limit);
    EXPECT_EQ(summary.epochs, epochs);
  }
}

TEST_F(MpiResumeRules, AnUnwritablePathIsRefusedBeforeTheSolve) {
  job.options.checkpoint = folder.file("absent/state.h5");
  job.options.on_progress = [](const Progress&) { ADD_FAILURE(); };
  EXPECT_THROW(std::ignore = job.run(world()), InputError);
}

/// Its table counts epochs, and runs ahead of its point while one is under way.
class TableKeeper final : public Iteration {
 public:
  explicit TableKeeper(double interrupted_epoch) : interrupted_epoch_(interrupted_epoch) {}

  [[nodiscard]] std::string solver() const override { return "table keeper"; }
  [[nodiscard]] double passes() const override { return point_; }
  [[nodiscard]] Standing standing() const override { return {}; }
  void start() override {}
  void state(Archive& archive) override {
    archive.scalar("point", point_);
    archive.vector("table", table_, Placement::spread);
    EXPECT_EQ(table_[0], point_);
  }
  void epoch() override {
    interrupt_ = ++table_[0] == interrupted_epoch_ && world().is_root();
    stop_.poll();
    ++point_;
  }
  void finish(Result& /*result*/) override {}

  Summary run(const Options& options) {
    Result result;
    run_outer_loop(
        world(), *this, options, stop_, [] { return Identity(); }, result);
    return result.summary;
  }

 private:
  double interrupted_epoch_;
  std::atomic<bool> interrupt_ = false;
  StopRequest stop_{world(), &interrupt_, 1e9};
  double point_ = 0;
  Vector table_ = Vector::Zero(1);
};

TEST_F(MpiResumeRules, AnAbandonedEpochLeavesNoTraceInTheCheckpoint) {
  for (const double epoch : {1, 1, 2, 3, 9}) {
    EXPECT_EQ(TableKeeper(epoch).run(job.options).status, Status::interrupted);
    EXPECT_TRUE(std::filesystem::exists(folder.file()));
  }
  job.options.max_passes = 0;
  const Summary saved = TableKeeper(0).run(job.options);
  EXPECT_GE(saved.epochs, 3);
  EXPECT_EQ(saved.passes, saved.epochs);
}

}  // namespace
}  // namespace shardfit::test
