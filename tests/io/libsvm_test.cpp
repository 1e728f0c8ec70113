#include <fmt/format.h>

#include <boost/iostreams/device/back_inserter.hpp>
#include <boost/iostreams/filter/bzip2.hpp>
#include <boost/iostreams/filter/gzip.hpp>
#include <boost/iostreams/filter/lzma.hpp>
#include <boost/iostreams/filter/zstd.hpp>
#include <boost/iostreams/filtering_stream.hpp>
#include <cmath>
#include <random>

#include "io/files.hpp"
#include "io/files/decimal.hpp"

namespace shardfit::test {
namespace {

using MpiLibsvm = FileTest;

std::string compressed(const std::string& text, int kind) {
  namespace streams = boost::iostreams;
  std::string packed;
  streams::filtering_ostream stream;
  if (kind == 0) stream.push(streams::gzip_compressor(1));
  if (kind == 1) stream.push(streams::bzip2_compressor(1));
  if (kind == 2) stream.push(streams::lzma_compressor(0));
  if (kind == 3) stream.push(streams::zstd_compressor());
  stream.push(streams::back_inserter(packed));
  stream << text;
  stream.reset();
  return packed;
}

/// Random rows, and their text. Rows grow longer towards the end.
std::string random_libsvm(std::mt19937_64& random, int rows, int columns, Joined& expected) {
  std::uniform_real_distribution<double> uniform;
  const double density = 2 * uniform(random);
  std::string text;
  for (int i = 0; i < rows; ++i) {
    text += fmt::format("{}", expected.y.emplace_back(i));
    Numbers& row = expected.x.emplace_back(columns);
    for (int j = 0; j < columns; ++j) {
      if (uniform(random) * rows > density * i && (i > 0 || j + 1 < columns)) continue;
      row[j] = random() % 2 == 0 ? std::ldexp(uniform(random) - 0.5, int(random() % 80) - 40)
                                 : std::round(uniform(random) * 1e4 + 1) / 1e3;
      text += fmt::format(" {}:{}", j + 1, row[j]);
    }
    text += '\n';
  }
  return text;
}

TEST_F(MpiLibsvm, ReadsEverySpelling) {
  for (const char* text : {
           "1 1:0.5 3:-2\n-1\n1 2:4\n",
           "+1 3:-2 1:.5\r\n-1 \r\n+1.0 2:4e0",
           "# a, comment\n\n1\tqid:7\t1:5e-1\t3:-2. # note: this\n  -1 qid:7\n \n1 1:0 2:+4#x\n\n",
           "\xEF\xBB\xBF"
           "1 1:0.5 3:-2\r-1\r1 2:4\r",
           "1 1:0.5\xC2\xA0"
           "3:-2\n-1 2:1e-999\n1 2:4\n\x1A",
       }) {
    const Joined data = read(text);
    EXPECT_EQ(data.x, (Cells{{0.5, 0, -2}, {0, 0, 0}, {0, 4, 0}})) << text;
    EXPECT_EQ(data.y, (Numbers{1, -1, 1})) << text;
    EXPECT_TRUE(data.sparse);
  }
}

TEST_F(MpiLibsvm, NamesTheLineAndCauseOfAFault) {
  const std::string good = "1 1:1 2:2\n\n-1 1:3 2:4\n1 1:5 2:6\n";
  for (const auto& fault : std::vector<std::pair<std::string, std::string>>{
           {"1 1:nan", "the value of '1:nan' is not a finite number"},
           {"1 1:-inf", "the value of '1:-inf' is not a finite"},
           {"1 1:1e999", "the value of '1:1e999' is not a finite"},
           {"1 1:1,5", "the value of '1:1,5' is not a finite"},
           {"1 1:2x", "the value of '1:2x'"},
           {"NaN 1:1", "the label 'NaN' is not a finite"},
           {"yes 1:1", "the label 'yes' is not a number, though others are"},
           {"1,2 1:1", "the label '1,2' holds a comma"},
           {"1:1 2:2", "the line starts with '1:1'"},
           {"1 2:1 1:1 2:0", "duplicate index 2"},
           {"1 1:1 2:", "'2:' has no value"},
           {"1 1:1 2", "'2' is not index:value"},
           {"1 -1:1", "the index of '-1:1'"},
           {"1 4294967297:1", "index 4294967297 is above the limit"},
           {"1 2000000000:1", "index 2000000000 is above the limit"}}) {
    EXPECT_TRUE(refused([&] { return read(good + fault.first); }, "data, line 5: " + fault.second));
  }
  EXPECT_TRUE(refused([&] { return read(""); }, "data: the file is empty"));
  EXPECT_TRUE(refused([&] { return read("# only this\n"); }, "no rows"));
  EXPECT_TRUE(refused([&] { return read("1\n-1\n"); }, "no row has a feature"));
  EXPECT_TRUE(refused([&] { return read("a 1:1\n", {.numeric_targets = true}); }, "regression"));
  EXPECT_TRUE(refused([&] { return read(good, {.target = "y"}); }, "`target` is for a CSV"));
}

TEST_F(MpiLibsvm, DecidesTheIndexBaseOnceAndKeepsIt) {
  const Joined train = read("1 1:1\n1 2:2\n1 2:3\n-1 0:4\n");
  EXPECT_EQ(train.schema.index_base, 0);
  EXPECT_EQ(train.x, (Cells{{0, 1, 0}, {0, 0, 2}, {0, 0, 3}, {4, 0, 0}}));
  EXPECT_EQ(read_like(train.schema, "1 1:7\n").x, (Cells{{0, 7, 0}}));
  EXPECT_EQ(read("1 1:7\n", {.index_base = 0}).x, (Cells{{0, 7}}));
  const Schema from_one = read("1 1:1\n").schema;
  EXPECT_TRUE(refused([&] { return read_like(from_one, "1 1:1\n1 0:7\n"); }, "line 2: index 0"));
}

TEST_F(MpiLibsvm, PadsNarrowFilesAndCountsUnseenFeatures) {
  const Schema schema = read("1 3:1\n").schema;
  EXPECT_EQ(read_like(schema, "1 1:5 2:6\n").x, (Cells{{5, 6, 0}}));
  const Joined wide = read_like(schema, "1 1:5 4:1\n1 9:1\n2:3\n");
  EXPECT_EQ(wide.x, (Cells{{5, 0, 0}, {0, 0, 0}, {0, 3, 0}}));
  EXPECT_TRUE(std::isnan(wide.y.at(2)));
  EXPECT_TRUE(holds(wide.warnings, "2 values in columns beyond"));
}

TEST_F(MpiLibsvm, SortsTextLabelsOverAllRanks) {
  const Joined data = read("spam 1:1\nspam 1:2\nham 1:3\n=1+1 1:4\n");
  EXPECT_EQ(data.schema.class_names, (Texts{"=1+1", "ham", "spam"}));
  EXPECT_EQ(data.y, (Numbers{2, 2, 1, 0}));
  EXPECT_EQ(read_like(data.schema, "ham 1:1\neggs 1:1\n").y, (Numbers{1, kUnknownClass}));
}

TEST_F(MpiLibsvm, ReadsAFolderInNameOrder) {
  write("2 2:2", "parts/b");
  write(compressed("1 1:1\n", 0), "parts/a");
  write("", "parts/c");
  write("not data", "parts/.hidden");
  const Joined data = join(DataSet(world().session(), {path("parts"), write("3 3:3\n")}, {}));
  EXPECT_EQ(data.x, (Cells{{1, 0, 0}, {0, 2, 0}, {0, 0, 3}}));
  const Texts mixed{path("parts"), write("a,b\n1,2\n")};
  EXPECT_TRUE(refused([&] { return DataSet(world().session(), mixed, {}); }, "one format"));
}

TEST_F(MpiLibsvm, RandomRowsComeBackExactlyAndBalanced) {
  // Messages are cut into slabs of 64 bytes, as those over 2 GB would be.
  const Communicator narrow(test::with_slabs_of(64));
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 25; ++trial) {
    Joined expected;
    const int columns = 1 + int(random() % 30);
    const std::string text = random_libsvm(random, 1 + int(random() % 60), columns, expected);
    const DataSet data =
        DataSet(narrow.session(), {write(trial % 2 == 0 ? text : compressed(text, 0))}, {});
    const Joined whole = join(data);
    EXPECT_EQ(whole.x, expected.x);
    EXPECT_EQ(whole.y, expected.y);
    const auto nonzeros = std::ranges::count(text, ':');
    EXPECT_EQ(whole.sparse, 2 * nonzeros <= std::ssize(whole.y) * columns);
    const auto cost = double(entries(data.view().rows) + data.view().rows.count);
    EXPECT_LE(cost, 1.03 * world().sum(cost) / world().size() + columns + 2);
  }
}

TEST_F(MpiLibsvm, ReadsJoinedArchivesAndRefusesDamagedOnes) {
  std::mt19937_64 random(2);
  Joined expected;
  const std::string text = random_libsvm(random, 1500, 40, expected);
  for (int kind = 0; kind < 4; ++kind) {
    std::string packed;
    if (world().is_root()) {
      packed = compressed(text.substr(0, 1000), kind) + compressed(text.substr(1000), kind);
    }
    EXPECT_EQ(read(packed).x, expected.x) << kind;
    for (const std::size_t kept : {packed.size() - 1, packed.size() * 3 / 4, std::size_t{12}}) {
      EXPECT_TRUE(refused([&] { return read(packed.substr(0, kept)); }, "cut off")) << kind;
    }
  }
  EXPECT_TRUE(refused([&] { return read(compressed(text + "1 1:x\n", 0)); }, "line 1501"));
}

TEST_F(MpiLibsvm, JoinsBatchesOfDifferentDensity) {
  if (world().size() > 2) GTEST_SKIP() << "each rank needs over a million entries";
  // Full rows, then rows with 4 of 10 entries, then a wider one.
  std::string text;
  for (int i = 0; i < 130'000; ++i) text += "1 1:1 2:2 3:3 4:4 5:5 6:6 7:7 8:8 9:9 10:10\n";
  for (int i = 0; i < 220'000; ++i) text += "2 1:1 2:2 3:3 10:10\n";
  for (const int width : {11, 40}) {
    const DataSet data =
        DataSet(world().session(), {write(text + fmt::format("3 {0}:{0}\n", width))}, {});
    const Rows rows = data.view().rows;
    std::int64_t right = 0;
    for (std::int64_t i = 0; i < rows.count; ++i) {
      for_each_entry(row_of(rows, i),
                     [&](int j, double value) { right += value == j + 1 ? 1 : 0; });
    }
    EXPECT_EQ(world().sum(right), 130'000 * 10 + 220'000 * 4 + 1);
    EXPECT_EQ(rows.is_sparse(), width == 40);
  }
}

TEST(Decimal, RoundsAsTheStandardLibraryDoes) {
  std::mt19937_64 random(3);
  for (int trial = 0; trial < 100'000; ++trial) {
    std::string text = std::to_string(random() >> random() % 64);
    text.insert(random() % (text.size() + 1), ".");
    if (trial % 5 == 0) text += fmt::format("e{}", int(random() % 400) - 200);
    if (trial % 2 == 0) text.insert(0, "-");
    double value = 0;
    ASSERT_TRUE(io::read_decimal(text, value)) << text;
    ASSERT_EQ(value, std::strtod(text.c_str(), nullptr)) << text;
  }
  for (const char* text : {"", ".", "-", "+-1", "1e", "1e+", "e5", "0x10", "1.2.3", "inf", "1 "}) {
    double value = 0;
    EXPECT_FALSE(io::read_decimal(text, value)) << text;
  }
}

}  // namespace
}  // namespace shardfit::test
