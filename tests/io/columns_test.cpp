#include <fmt/format.h>

#include <cmath>
#include <random>

#include "io/files.hpp"

namespace shardfit::test {
namespace {

/// Whole columns, of which each rank views its share.
struct Frame {
  Numbers size{1.5, -2, 0, 4, 7, 1};
  std::vector<std::int64_t> zip{10, 9007199254740993, 10, 20, 20, 10};
  std::vector<std::int32_t> town{2, 0, 2, 0, 3, 0};
  Numbers price{1, 2, 3, 4, 5, 6};

  template <class T>
  static std::span<const T> own(const std::vector<T>& whole) {
    const Range share = world().share(std::ssize(whole));
    return std::span(whole).subspan(share.first, share.size());
  }
  [[nodiscard]] Columns features() const {
    return {{{.name = "size", .numbers = own(size)},
             {.name = "zip", .kind = Column::Kind::integers, .integers = own(zip)},
             {.name = "town",
              .kind = Column::Kind::text,
              .codes = own(town),
              .dictionary = {"Bern", "unused", " Ko\u0308ln", "Köln", "NA"}}}};
  }
  [[nodiscard]] Columns table() const {
    Columns whole = features();
    whole.columns.push_back({.name = "price", .numbers = own(price)});
    return whole;
  }
  [[nodiscard]] std::string csv() const {
    const Texts towns{"", "Bern", "unused", "Köln", "Köln", "NA"};
    std::string text = "size,zip,town,price\n";
    for (std::size_t row = 0; row < size.size(); ++row) {
      text += fmt::format("{},{},{},{}\n", size[row], zip[row], towns[town[row] + 1], price[row]);
    }
    return text;
  }
};

Joined encode(const Columns& table, const ReadOptions& options = {},
              const std::optional<Schema>& like = {}) {
  return join(DataSet::from_columns(world().session(), table, options, like));
}

using MpiColumns = FileTest;

TEST_F(MpiColumns, AreEncodedAsTheSameTableInAFile) {
  Frame gaps;
  gaps.size[0] = gaps.price[3] = NAN;
  gaps.town[1] = -1;
  gaps.town[5] = 4;
  for (const auto& [frame, options] : std::vector<std::pair<Frame, ReadOptions>>{
           {{}, {.drop = {"zip"}}},
           {{}, {.categorical = {"zip"}, .base_levels = {"first"}}},
           {{}, {.target = "town", .weight = "price", .drop = {"2"}}},
           {{}, {.hash = {"2-3"}, .hash_bits = 3}},
           {gaps, {.drop = {"zip"}, .missing = Missing::drop}},
           {gaps, {.drop = {"zip"}, .missing = Missing::mean}},
           {gaps, {.categorical = {"zip"}, .missing = Missing::category}}}) {
    const Joined memory = encode(frame.table(), options);
    const Joined file = read(frame.csv(), options);
    EXPECT_EQ(memory.x, file.x);
    EXPECT_EQ(memory.y, file.y);
    EXPECT_EQ(memory.weights, file.weights);
    EXPECT_EQ(memory.schema.class_names, file.schema.class_names);
    EXPECT_EQ(memory.schema.table.features, file.schema.table.features);
  }
}

TEST_F(MpiColumns, TakeRolesApartAndPredictWithoutThem) {
  const Frame frame;
  Columns table = frame.features();
  table.target = table.folds = table.columns[2];
  table.target->name = table.folds->name = "";
  table.weights = table.offsets = Column{.numbers = Frame::own(frame.price)};
  const Joined fitted = encode(table, {.drop = {"zip"}});
  EXPECT_EQ(fitted.schema.class_names, (Texts{"Bern", "Köln"}));
  EXPECT_EQ(fitted.y, (Numbers{1, 0, 1, 0, 1, 0}));
  EXPECT_EQ(fitted.weights, frame.price);
  EXPECT_EQ(fitted.offsets, frame.price);
  EXPECT_EQ(fitted.folds[0], fitted.folds[4]);
  EXPECT_NE(fitted.folds[0], fitted.folds[1]);

  Columns fresh = frame.features();
  const auto predict = [&] { return encode(fresh, {.predicting = true}, fitted.schema); };
  EXPECT_TRUE(refused(predict, "the model needs its offset"));
  fresh.offsets = table.offsets;
  std::swap(fresh.columns[0], fresh.columns[2]);
  EXPECT_EQ(predict().x, fitted.x);
  EXPECT_EQ(predict().offsets, frame.price);
  std::swap(fresh.columns[0], fresh.columns[2]);
  for (Column& column : fresh.columns) column.name = "";
  EXPECT_EQ(predict().x, fitted.x);
  EXPECT_EQ(read_like(fitted.schema, "offset,town,size\n3,Bern,2\n").offsets, Numbers{3});
}

TEST_F(MpiColumns, TellAllProblemsThoughNumbersWereTakenOnTrust) {
  Frame frame;
  frame.size[4] = NAN;
  frame.price[5] = INFINITY;
  for (const char* part : {"the table has 2 problems", "row 4: column 'size': the value is missing",
                           "row 5: column 'price': 'inf' is not a finite number"}) {
    EXPECT_TRUE(refused([&] { return encode(frame.table()); }, part));
  }
  frame = {};
  frame.size.assign(6, NAN);
  EXPECT_TRUE(holds(encode(frame.table()).warnings, "'size' has no values, and is left out"));
}

TEST_F(MpiColumns, RefuseArraysThatDoNotFit) {
  Frame frame;
  frame.town[5] = 5;
  EXPECT_TRUE(refused([&] { return encode(frame.table()); }, "has the code 5, but only 5 texts"));
  frame = {};
  Columns table = frame.features();
  table.target = Column{};
  EXPECT_TRUE(refused([&] { return encode(table); }, "the target has 0 rows"));
  if (world().size() == 1) return;
  table = frame.table();
  if (world().rank() == 1) table.columns.pop_back();
  EXPECT_TRUE(refused([&] { return encode(table); }, "rank 1 has other columns"));
}

TEST_F(MpiColumns, KeepDeclaredCategoriesThatLookMissing) {
  Frame frame;
  frame.town[5] = 4;
  Columns table = frame.table();
  table.columns[2].kind = Column::Kind::categories;
  const Schema schema = encode(table, {.drop = {"1-2"}}).schema;
  EXPECT_EQ(schema.feature_names(), (Texts{"town=Bern", "town=Köln", "town=NA"}));
  EXPECT_EQ(read_like(schema, "town,price\nNA,1\n").x, (Cells{{0, 0, 1}}));
}

TEST_F(MpiColumns, SpanManyPieces) {
  std::mt19937_64 random(7);
  Frame frame{{}, {}, {}, {}};
  for (int row = 0; row < 6000; ++row) {
    frame.size.push_back(random() % 9 == 0 ? NAN : static_cast<double>(random() % 5));
    frame.zip.push_back(static_cast<std::int64_t>(random() % 7));
    frame.town.push_back(static_cast<std::int32_t>(random() % 6) - 1);
    frame.price.push_back(row);
  }
  for (const Missing missing : {Missing::drop, Missing::category}) {
    const ReadOptions options{.categorical = {"zip"}, .missing = missing};
    const Joined memory = encode(frame.table(), options);
    EXPECT_EQ(memory.x, read(frame.csv(), options).x);
    for (std::size_t row = 0; row < memory.y.size(); ++row) {
      const auto original = static_cast<std::size_t>(memory.y[row]);
      const std::size_t first_zip = missing == Missing::drop ? 1 : 2;
      ASSERT_EQ(memory.x[row][first_zip + frame.zip[original]], 1);
    }
  }
}

}  // namespace
}  // namespace shardfit::test
