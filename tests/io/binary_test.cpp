#include <fmt/format.h>

#include <cmath>
#include <iterator>
#include <numeric>
#include <random>

#include "io/data_set_writer.hpp"
#include "io/files.hpp"
#include "io/hdf5/hdf5.hpp"
#include "io/permutation.hpp"
#include "io/rows/schema.hpp"
#include "io/rows/shard_edit.hpp"
#include "shardfit/metrics.hpp"
#include "shardfit/model_file.hpp"

namespace shardfit::test {
namespace {

using namespace std::string_literals;
using MpiIdx = FileTest;
using MpiHdf5 = FileTest;
using MpiConvert = FileTest;
using ModelFiles = FileTest;
using Outputs = FileTest;

std::string contents_of(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

TEST_F(MpiIdx, ReadsImagesAndChecksTheirLength) {
  const std::string images = "\0\0\x08\3\0\0\0\3\0\0\0\1\0\0\0\2\0\xFF\x33\0\xFF\x66"s;
  const ReadOptions options{.labels = write("\0\0\x08\1\0\0\0\3\7\0\7"s, "labels")};
  const Joined data = read(images, options);
  EXPECT_EQ(data.x, (Cells{{0, 1}, {0.2, 0}, {1, 0.4}}));
  EXPECT_EQ(data.y, (Numbers{7, 0, 7}));
  EXPECT_EQ(data.schema.image_shape, (std::vector<std::int64_t>{1, 1, 2}));
  EXPECT_EQ(read_like(data.schema, images).x, data.x);
  EXPECT_EQ(read("\0\0\x0B\2\0\0\0\3\0\0\0\1\xFF\xFE\1\0\0\5"s, options).x,
            (Cells{{-2}, {256}, {5}}));

  EXPECT_TRUE(refused([&] { return read(images); }, "`labels"));
  EXPECT_TRUE(refused([&] { return read(images.substr(0, 21), options); }, "cut off"));
  EXPECT_TRUE(refused([&] { return read(images + "x", options); }, "more than its header"));
  EXPECT_TRUE(
      refused([&] { return read("\0\0\x08\2\0\0\0\1\0\0\0\1x"s, options); }, "3 labels for 1"));
  const std::string turned = "\0\0\x08\3\0\0\0\1\0\0\0\2\0\0\0\1xy"s;
  EXPECT_TRUE(refused([&] { return read_like(data.schema, turned); }, "are 1 x 2 x 1"));
}

struct CsrFile {
  Numbers data{1, 2, 3, 4};
  std::vector<std::int64_t> indices{2, 0, 1, 2};
  std::vector<std::int64_t> indptr{0, 2, 2, 3, 4};
  std::vector<std::int64_t> shape{4, 3};
  Numbers y{1, 2, 3, 4};
  Numbers weights{1, 0, 2, 1};

  [[nodiscard]] Joined written_and_read(const std::string& path) const {
    world().agree([&] {
      if (!world().is_root()) return;
      io::Hdf5File file = io::Hdf5File::create(path, "data");
      file.write_array<double>("X/data", data);
      file.write_array<std::int64_t>("X/indices", indices);
      file.write_array<std::int64_t>("X/indptr", indptr);
      file.set_attribute("shape", shape, "X");
      file.write_array<double>("y", y);
      file.write_array<double>("weights", weights);
      file.commit();
    });
    return join(DataSet(world().session(), {path}, {}));
  }
};

TEST_F(MpiHdf5, SortsSparseRowsAndNamesEachFault) {
  const Joined data = CsrFile().written_and_read(path("a.h5"));
  EXPECT_EQ(data.x, (Cells{{2, 0, 1}, {0, 0, 0}, {0, 3, 0}, {0, 0, 4}}));
  EXPECT_EQ(data.weights, (Numbers{1, 0, 2, 1}));
  for (const auto& fault : std::vector<std::pair<CsrFile, std::string>>{
           {{.data = {1, 2, 3, NAN}}, "/X/data[3] is nan"},
           {{.data = {1, 2, 3}}, "/X/indices has 4"},
           {{.indices = {2, 0, 1, 3}}, "out of range in row 3"},
           {{.indices = {2, 0, 1, -1}}, "out of range in row 3"},
           {{.indices = {2, 0, 1, 4294967297}}, "out of range in row 3"},
           {{.indices = {2, 2, 1, 2}}, "duplicate index 2 in row 0"},
           {{.indptr = {0, 2, 1, 3, 4}}, "not rising"},
           {{.indptr = {0, 2, 9, 3, 4}}, "/X/indptr"},
           {{.indptr = {0, 2, 2, 3, 3}}, "does not run from 0 to 4"},
           {{.shape = {3, 4}}, "is it CSR?"},
           {{.shape = {4, 2'000'000'000}}, "above the limit"},
           {{.y = {1, 2, 3}}, "/X has 4 rows but /y has 3"},
           {{.y = {1, 2, 3, INFINITY}}, "/y[3] is inf"},
           {{.weights = {1, 1, 1, -1}}, "/weights[3] is -1"}}) {
    EXPECT_TRUE(refused([&] { return fault.first.written_and_read(path("a.h5")); }, fault.second));
  }
}

TEST_F(MpiConvert, KeepsOrShufflesRowsThroughTinyBuckets) {
  std::mt19937_64 random(5);
  for (const int parts : {0, 1, 4}) {
    std::string text;
    for (int row = 0; row < 150; ++row) {
      text += fmt::format("{}", row);
      for (int j = 1; j < 9; ++j) {
        if (int(random() % 6) <= parts) text += fmt::format(" {}:{}", j, 1 + random() % 100);
      }
      text += '\n';
    }
    const Joined original = read(text);
    for (const bool shuffle : {false, true}) {
      const WriteOptions options{path("out.h5"), parts, shuffle, 400,
                                 shuffle ? std::optional<std::uint64_t>(7) : std::nullopt};
      EXPECT_EQ(convert(world().session(), {path("data")}, {}, options).rows, 150);
      const Joined copy = join(DataSet(world().session(), {options.path}, {}));

      Joined expected = original;
      const io::Permutation place(150, Random(7, 0));
      for (int row = 0; shuffle && row < 150; ++row) {
        expected.x[place(row)] = original.x[row];
        expected.y[place(row)] = row;
      }
      EXPECT_EQ(copy.x, expected.x);
      EXPECT_EQ(copy.y, expected.y);
      EXPECT_EQ(copy.sparse, original.sparse);
    }
  }
}

TEST(MpiBalance, MovesRowsFarInEitherDirection) {
  // The messages are too large for MPI to buffer. Two neighbours hold all rows, so that one of them
  // both receives and sends.
  constexpr int kRows = 30'000;
  const io::Layout layout{.columns = 1};
  for (int first = 0; first < world().size(); ++first) {
    const int place = world().rank() - first;
    Numbers values(place == 0 ? kRows : place == 1 ? kRows / (1 + first % 2 * 4) : 0);
    std::iota(values.begin(), values.end(), world().sum_below(std::ssize(values)));
    Shard shard;
    io::reset(shard, layout);
    io::append_rows(shard, layout, {Rows::dense(values.data(), std::ssize(values), 1), values});
    io::balance(world(), shard, layout);
    EXPECT_EQ(world().all_gather(shard.view().targets), world().all_gather(values));
    EXPECT_LE(world().max(shard.rows), world().min(shard.rows) + 1);
  }
}

TEST(Permutation, IsOneAndMixes) {
  for (const int count : {1, 2, 63, 64, 65, 4000}) {
    const io::Permutation place(count, Random(count, 0));
    std::vector<int> uses(count);
    int stayed_low = 0;
    for (int index = 0; index < count; ++index) {
      ++uses.at(place(index));
      stayed_low += index < count / 2 && place(index) < count / 2 ? 1 : 0;
    }
    EXPECT_EQ(uses, std::vector<int>(count, 1));
    EXPECT_NEAR(stayed_low, count / 4.0, std::sqrt(count));  // Four standard deviations.
  }
}

TEST(MpiMetrics, AreaUnderCurveCountsTiesAsHalf) {
  std::mt19937_64 random(6);
  for (const int rows : {2, 7, 400}) {
    Numbers scores(rows);
    Numbers labels(rows);
    for (int i = 0; i < rows; ++i) {
      labels[i] = i % 2;
      scores[i] = double(random() % 30) + 5 * labels[i];
    }
    double wins = 0;
    for (int i = 1; i < rows; i += 2) {
      for (int j = 0; j < rows; j += 2) {
        wins += scores[i] == scores[j] ? 0.5 : double(scores[i] > scores[j]);
      }
    }
    const Range own = world().share(rows);
    const Predictions predictions{Numbers(own.size(), 1),
                                  {scores.begin() + own.first, scores.begin() + own.last}};
    const Metrics metrics = score(world().session(), {.loss = "squared-hinge", .classes = {0, 1}},
                                  predictions, std::span(labels).subspan(own.first, own.size()));
    const int positives = rows / 2;
    EXPECT_EQ(metrics.values.back(), std::pair("auc"s, wins / (positives * (rows - positives))));
  }
}

TEST_F(ModelFiles, ADamagedByteIsNeverBelieved) {
  const ModelFile saved{{"linear", "logistic", 2, {0, 1}, {0.5, -3}, {7}},
                        {.columns = 2, .index_base = 1, .class_names = {"né", "oui"}},
                        "{}",
                        R"({"gap": 0})"};
  save_model(path("model.h5"), saved);
  const std::string whole = contents_of(path("model.h5"));
  int refusals = 0;
  for (std::size_t at = 0; at <= whole.size(); at += at + 3 < whole.size() ? 3 : 1) {
    std::string bytes = whole;
    if (at < whole.size()) bytes[at] ^= 0x10;
    try {
      const ModelFile loaded = load_model(write(bytes));
      EXPECT_EQ(loaded.model.coefficients, saved.model.coefficients) << at;
      EXPECT_EQ(loaded.model.intercepts, saved.model.intercepts) << at;
      EXPECT_EQ(loaded.model.classes, saved.model.classes) << at;
      EXPECT_EQ(io::to_json(loaded.schema), io::to_json(saved.schema)) << at;
      EXPECT_EQ(loaded.summary_json, saved.summary_json) << at;
    } catch (const InputError&) {
      EXPECT_LT(at, whole.size()) << "the undamaged file was refused";
      ++refusals;
    }
  }
  EXPECT_GT(refusals, 100);
}

TEST_F(Outputs, AppearWholeOrNotAtAll) {
  const std::string older = write("older", "out");
  std::filesystem::create_symlink("out", path("link"));
  io::OutputFile(path("link")).write("abandoned");
  EXPECT_EQ(contents_of(older), "older");
  write_text_file(path("link"), "newer");
  EXPECT_EQ(contents_of(older), "newer");
  EXPECT_TRUE(std::filesystem::is_symlink(path("link")));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path("")), {}), 2);
}

TEST_F(Outputs, AreCheckedAgainstInputs) {
  const std::string part = write("1 1:1", "parts/a");
  std::filesystem::create_hard_link(part, path("alias"));
  for (const auto& fault : std::vector<std::pair<Texts, std::string>>{
           {{part}, "is an input"},
           {{path("alias")}, "is an input"},
           {{path("parts/new")}, "inside the input folder"},
           {{path("parts")}, "is a folder"},
           {{path("absent/out")}, "cannot be written"},
           {{path("out"), path("parts/../out")}, "two outputs"}}) {
    EXPECT_TRUE(refused([&] { check_outputs(fault.first, {path("parts")}); }, fault.second));
  }
  check_outputs({path("out"), "", "/dev/null", "/dev/stdout"}, {path("parts")});
}

}  // namespace
}  // namespace shardfit::test
