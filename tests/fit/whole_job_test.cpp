// The public interface beyond a plain fit: scaling, class weights, threads, paths and files.
#include <fmt/format.h>
#include <gtest/gtest.h>
#include <hdf5.h>

#include <thread>

#include "fit/problems.hpp"
#include "io/files.hpp"
#include "kernels/blas_threads.hpp"
#include "shardfit/finite_sum.hpp"
#include "shardfit/metrics.hpp"
#include "shardfit/model_file.hpp"
#include "shardfit/path.hpp"

namespace shardfit::test {
namespace {

/// All rows of a table on one rank, with columns of unlike scales.
struct WholeRows {
  WholeRows(const std::string& loss, Index count, Index columns, bool sparse)
      : table(random_table(loss, count, columns)) {
    for (Index j = 0; j < columns; ++j) table.x.col(j) *= static_cast<double>(1 + j % 7 * 3);
    table.weights = Vector::LinSpaced(count, 0.5, 2);
    for (Index at = 0; at < table.x.size(); ++at) {
      if (!sparse || table.x.data()[at] != 0) {
        values.push_back(table.x.data()[at]);
        indices.push_back(static_cast<std::int32_t>(at % columns));
      }
      if (at % columns == columns - 1) offsets.push_back(std::ssize(values));
    }
    data = {sparse ? Rows::sparse(values.data(), indices.data(), offsets.data(), count, columns)
                   : Rows::dense(values.data(), count, columns),
            as_span(table.y), as_span(table.weights)};
  }

  Table table;
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> offsets{0};
  Data data;
};

double model_distance(const Model& one, const Model& other) {
  return (as_vector(one.coefficients) - as_vector(other.coefficients)).norm() +
         (as_vector(one.intercepts) - as_vector(other.intercepts)).norm();
}

TEST(WholeJob, ScalingAndClassWeightsEqualThoseDoneByHandAndLeaveTheRowsAlone) {
  for (const bool sparse : {false, true}) {
    const WholeRows rows("logistic", 120, 5, sparse);
    const std::vector<double> values = rows.values;
    const Vector weights = rows.table.weights;

    Table by_hand = rows.table;
    const Vector shares = weights / weights.sum();
    const Matrix centred = by_hand.x.rowwise() - shares.transpose() * by_hand.x;
    const Vector spreads = (centred.cwiseAbs2().transpose() * shares).cwiseSqrt();
    by_hand.x *= spreads.cwiseInverse().asDiagonal();
    const double positive = shares.dot(by_hand.y);
    by_hand.weights.array() /=
        positive * by_hand.y.array() + (1 - positive) * (1 - by_hand.y.array());
    Problem problem{.loss = "logistic", .l2 = Strength{0.05}};
    Model expected = by_hand.fit(problem, {.tolerance = 1e-13}).model;
    for (Index j = 0; j < spreads.size(); ++j) expected.coefficients[j] /= spreads[j];

    problem.standardize = true;
    problem.class_weight = "balanced";
    for (const int threads : {1, 2, 3, 5}) {
      const Result result =
          fit(Session(), rows.data, problem, {.tolerance = 1e-13, .threads = threads});
      EXPECT_EQ(result.summary.ranks, threads);
      EXPECT_LT(model_distance(result.model, expected), 1e-5);
    }
    EXPECT_EQ(fit(Session(), rows.data, problem, {.initial = expected}).summary.epochs, 0);
    EXPECT_EQ(rows.values, values);
    EXPECT_EQ(rows.table.weights, weights);
  }
}

TEST(WholeJob, ThreadsCallBackOnTheCallerAloneAndRefuseBadRows) {
  WholeRows rows("squared", 4, 3, true);
  int reports = 0;
  Options options{.threads = 5};
  options.on_progress = [&, caller = std::this_thread::get_id()](const Progress& /*progress*/) {
    EXPECT_EQ(std::this_thread::get_id(), caller);
    ++reports;
  };
  const Summary summary = fit(Session(), rows.data, {"squared"}, options).summary;
  EXPECT_EQ(summary.rows, 4);
  EXPECT_EQ(reports, summary.epochs + 1);

  const auto attempt = [&] { return fit(Session(), rows.data, {"squared"}, options); };
  rows.table.y[3] = NAN;
  EXPECT_TRUE(refused(attempt, "row 4 has the target"));
  rows.offsets[1] = 1000;
  EXPECT_TRUE(refused(attempt, "never fall"));
  rows.data.targets = rows.data.targets.first(2);
  EXPECT_TRUE(refused(attempt, "4 rows but 2 targets"));
  options.threads = 0;
  EXPECT_TRUE(refused(attempt, "`threads` must be"));
}

TEST(WholeJob, AFiniteSumIsDealtOutToThreads) {
  const FiniteSum sum{
      .rows = 101, .dimension = 1, .evaluate = [](auto x, auto batch, auto gradient) {
        double value = 0;
        for (const Index row : batch) {
          gradient[0] += x[0] - row;
          value += (x[0] - row) * (x[0] - row) / 2;
        }
        return value;
      }};
  const Minimum found = minimize(Session(), sum, std::vector{0.0}, {.threads = 3});
  EXPECT_EQ(found.summary.rows, 101);
  EXPECT_NEAR(found.x[0], 50, 1e-5);
}

TEST(WholeJob, APathKeepsEveryCoefficientOnTheDatasScale) {
  const WholeRows rows("squared", 40, 1100, false);
  Problem problem{.loss = "squared", .standardize = true};
  PathOptions options{.l1_ratio = 0, .count = 3, .folds = 2};
  const PathResult path =
      fit_path(Session(), rows.data, problem, options, {.tolerance = 1e-12, .threads = 2});
  options.most_coefficients = 10;
  const PathResult brief = fit_path(Session(), rows.data, problem, options);
  EXPECT_EQ(brief.steps[1].places.size(), 11);
  EXPECT_TRUE(refused([&] { return brief.model_at(1); }, "only its largest"));
  for (Index step = 0; step < 3; ++step) {
    EXPECT_EQ(path.steps[step].places.size(), 1101);
    problem.l2 = Strength{path.steps[step].strength};
    const Model alone = fit(Session(), rows.data, problem, {.tolerance = 1e-12}).model;
    EXPECT_LT(model_distance(path.model_at(step), alone), 1e-5);
  }
  EXPECT_TRUE(refused([&] { return fit_path(Session(), rows.data, problem); }, "itself"));
}

using MpiWholeJob = FileTest;

TEST_F(MpiWholeJob, ATableIsFittedSavedLoadedAndScored) {
  std::string text = "size,town,sold\n";
  for (int row = 0; row < 40; ++row) {
    text +=
        fmt::format("{},{},{}\n", row, row % 3 == 0 ? "north" : "south", row < 20 ? "no" : "yes");
  }
  const Session& session = world().session();
  const std::string table = write(text);
  DataSet data(session, {table});
  EXPECT_TRUE(refused([&] { return fit(session, data.view(), {"squared"}); },
                      table + ": some targets are text"));
  const Problem problem{.loss = "logistic", .standardize = true};
  const ModelFile fitted{fit(session, data.view(), problem).model, data.schema()};
  EXPECT_EQ(fit(session, std::move(data), problem).model.coefficients, fitted.model.coefficients);
  session.agree([&] {
    if (session.is_root()) save_model(path("model.h5"), fitted);
  });

  const ModelFile loaded = load_model(path("model.h5"));
  const DataSet fresh(session, {write("town,sold,size\nsouth,yes,35\nnorth,no,2\nnorth,no,38\n")},
                      {.predicting = true}, loaded.schema);
  const Predictions predictions = predict(session, loaded.model, fresh);
  const Metrics metrics = score(session, loaded.model, predictions, fresh.view().targets);
  EXPECT_EQ(metrics.values.at(0), std::pair(std::string("accuracy"), 2.0 / 3));

  ModelFile broken = loaded;
  broken.model.coefficients.pop_back();
  EXPECT_TRUE(refused(
      [&] {
        save_model(path("broken.h5"), broken);
        return 0;
      },
      "do not agree"));
}

using SeveralCallers = FileTest;

TEST_F(SeveralCallers, GetTheSameBitsAndLeaveNoTrace) {
  const WholeRows rows("softmax", 400, 30, false);
  const auto job = [&](int caller) {
    const std::string file = path(std::to_string(caller));
    const Options options{.checkpoint = file + ".state", .checkpoint_every = 0, .threads = 2};
    save_model(file, {fit(Session(), rows.data, {"softmax"}, options).model});
    EXPECT_THROW(load_model(file + ".state"), InputError);
    EXPECT_THROW(DataSet(Session(), {file}), InputError);
    return load_model(file).model.coefficients;
  };
  const std::vector<double> expected = job(-1);

  H5E_auto2_t printer_before = nullptr;
  H5Eget_auto2(H5E_DEFAULT, &printer_before, nullptr);
  blas::set_thread_count(2);
  const auto blas_threads = blas::thread_count();
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  {
    std::vector<std::jthread> callers(4);
    for (int caller = 0; caller < 4; ++caller) {
      callers[caller] = std::jthread([&, caller] {
        for (int round = 0; round < 3; ++round) EXPECT_EQ(job(caller), expected);
      });
    }
  }
  EXPECT_THROW(load_model(write("no HDF5 file")), InputError);
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
  EXPECT_EQ(testing::internal::GetCapturedStdout(), "");
  EXPECT_EQ(blas::thread_count(), blas_threads);
  H5E_auto2_t printer_after = nullptr;
  H5Eget_auto2(H5E_DEFAULT, &printer_after, nullptr);
  EXPECT_NE(printer_before, nullptr);
  EXPECT_EQ(printer_after, printer_before);
}

}  // namespace
}  // namespace shardfit::test
