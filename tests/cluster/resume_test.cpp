#include <fmt/format.h>
#include <gtest/gtest.h>

#include "cluster/scratch.hpp"
#include "cluster/small_job.hpp"
#include "fit/other_models.hpp"
#include "methods/registry.hpp"

namespace shardfit::test {
namespace {

constexpr std::int64_t kEpochs = 7;

/// The first `kEpochs` epochs, stopped after each of `stops`, must end on the bits of a run
/// without checkpoints.
void expect_same_bits(SmallJob job, const Result& unbroken,
                      const std::vector<std::int64_t>& stops) {
  const CheckpointFolder folder;
  job.options.checkpoint = folder.file();
  job.options.resume = true;
  for (const std::int64_t stop : stops) {
    EXPECT_EQ(job.run_until(world(), stop).summary.epochs, std::min(stop, unbroken.summary.epochs));
  }
  const Result resumed = job.run_until(world(), kEpochs);
  EXPECT_EQ(resumed.model.coefficients, unbroken.model.coefficients);
  EXPECT_EQ(resumed.model.intercepts, unbroken.model.intercepts);
  const auto facts = [](const Summary& summary) {
    return std::tuple(summary.status, summary.objective, summary.gap, summary.passes,
                      summary.epochs, summary.detail);
  };
  EXPECT_EQ(facts(resumed.summary), facts(unbroken.summary));
}

/// All ranks, then one, then all again: each run must begin where the last one ended, and go on
/// about as well as an unbroken run; or just like it, if the method ignores the rank count.
void expect_other_ranks_go_on(SmallJob job, const Result& unbroken, bool same_iterates) {
  const CheckpointFolder folder;
  const Communicator alone{Session()};
  const double start = job.run_until(world(), 0).summary.objective;
  job.options.checkpoint = folder.file();
  job.options.resume = true;
  const double rounding = job.problem.model.starts_with("mlp") ? 1e-4 : 1e-9;

  const Summary first = job.run_until(world(), 2).summary;
  double middle = 0;
  if (world().is_root()) {
    const Summary again = job.run_until(alone, 2).summary;
    EXPECT_NEAR(again.objective, first.objective, rounding);
    EXPECT_EQ(again.passes, first.passes);
    middle = job.run_until(alone, 4).summary.objective;
  }
  EXPECT_NEAR(job.run_until(world(), 4).summary.objective, world().sum(middle), rounding);
  const double slack = same_iterates ? 0 : 0.2 * std::abs(start - unbroken.summary.objective);
  EXPECT_NEAR(job.run_until(world(), kEpochs).summary.objective, unbroken.summary.objective,
              slack + 100 * rounding);
}

/// Returns false if the solver does not take the problem.
bool check_resuming(SmallJob job) {
  SCOPED_TRACE(fmt::format("{} {} {} l1={} inner={}", job.options.solver, job.problem.model,
                           job.problem.loss, job.problem.l1.has_value(),
                           job.options.inner == Inner::root ? "root" : "local"));
  job.options.tolerance = 1e-13;
  Result unbroken;
  if (!message_of<InputError>([&] { unbroken = job.run_until(world(), kEpochs); }).empty()) {
    return false;
  }
  expect_same_bits(job, unbroken, {0, 1, 4});
  if (world().size() > 1) expect_other_ranks_go_on(job, unbroken, job.options.inner == Inner::root);
  return true;
}

std::vector<SmallJob> convex_jobs() {
  std::vector<SmallJob> jobs{SmallJob({.loss = "squared", .intercept = false}),
                             SmallJob({.loss = "logistic", .l1 = Strength{0.003}}),
                             SmallJob({.loss = "softmax"}, 3)};
  jobs[1].sparse = true;
  for (std::int64_t row = 0; row < SmallJob::kRows; ++row) {
    jobs[2].weights.push_back(static_cast<double>(row % 4));
  }
  return jobs;
}

class MpiResumeSolver : public testing::TestWithParam<std::string> {};

TEST_P(MpiResumeSolver, GoesOnAsIfUnbroken) {
  std::vector<SmallJob> jobs = convex_jobs();
  // Every problem on one rank, and one of them beside the first on each other count.
  if (world().size() > 1) jobs.erase(jobs.begin() + 1 + world().size() % 2);
  int taken = 0;
  for (SmallJob& job : jobs) {
    job.options.solver = GetParam();
    for (const Inner inner : {Inner::local, Inner::root}) {
      job.options.inner = inner;
      taken += check_resuming(job) ? 1 : 0;
    }
  }
  EXPECT_GT(taken, 0);
}

INSTANTIATE_TEST_SUITE_P(Every, MpiResumeSolver, testing::ValuesIn(solver_names()),
                         [](const auto& solver) {
                           std::string name = solver.param;
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

TEST(MpiResume, AutoWithBoundsAndOnLossesOfLinearPieces) {
  for (const char* loss : {"hinge", "quantile", "logistic"}) {
    SmallJob job({.loss = loss, .l2 = Strength{1e-5}}, 2, 40);
    EXPECT_TRUE(check_resuming(job));
    job.problem.lower.assign(job.columns, -0.1);
    job.problem.factors.assign(job.columns, 2);
    job.problem.factors[0] = 0;
    EXPECT_TRUE(check_resuming(job));
  }
}

TEST(MpiResume, AutoOnWideDataAndWithoutAPenalty) {
  for (const auto& l1 : {std::optional<Strength>(), std::optional(Strength{0.002})}) {
    SmallJob wide({.loss = "logistic", .l1 = l1}, 2, 3000);
    wide.sparse = true;
    EXPECT_TRUE(check_resuming(wide));
  }
  EXPECT_TRUE(check_resuming(SmallJob({.loss = "poisson", .l2 = Strength{0}}, 3)));
  EXPECT_TRUE(check_resuming(SmallJob({.loss = "huber", .delta = 0.1}, 3)));
}

// Loading rebuilds a factor, which in an epoch would look for a request to stop.
TEST(MpiResume, AutoLoadsItsFactorThoughTimeIsUp) {
  SmallJob job({.loss = "logistic"}, 2, 300);
  const CheckpointFolder folder;
  job.options.solver = "newton";
  job.options.settings = {{"sample-rows", "1n"}};
  job.options.checkpoint = folder.file();
  job.options.resume = true;
  EXPECT_EQ(job.run_until(world(), 1).summary.epochs, 1);
  job.options.time_limit = 0;
  const Summary summary = job.run_until(world(), kEpochs).summary;
  EXPECT_EQ(summary.status, Status::time_limit);
  EXPECT_EQ(summary.epochs, 2);
}

TEST(MpiResume, Lda) {
  SmallJob job({.model = "lda"}, 3);
  EXPECT_TRUE(check_resuming(job));
  job.options.solver = "qsvrg";
  EXPECT_TRUE(check_resuming(job));
  job.options.inner = Inner::root;
  EXPECT_TRUE(check_resuming(job));
}

TEST(MpiResume, NetsAndTheSigmoidLoss) {
  std::vector<std::string> solvers = {"snvrg", "snvrg-pl", "scsg", "sgd", "momentum", "adam"};
  solvers.emplace_back("auto");
  for (SmallJob job : {SmallJob({.model = "mlp:5"}, 3), SmallJob({.loss = "sigmoid"})}) {
    for (const std::string& solver : solvers) {
      job.options.solver = solver;
      EXPECT_TRUE(check_resuming(job)) << solver;
    }
  }
}

}  // namespace
}  // namespace shardfit::test
