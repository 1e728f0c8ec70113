#include <fmt/format.h>

#include <cmath>

#include "io/files.hpp"
#include "io/rows/schema.hpp"

namespace shardfit::test {
namespace {

using MpiTableOptions = FileTest;
using Features = std::vector<std::int64_t>;

constexpr const char* kPolicies =
    "age,region,claims,years,shift,broker\n30,north,1,2,0.5,k\n40,east,0,1,0,m\n50,west,2,4,-1,k\n";

TEST_F(MpiTableOptions, GiveColumnsTheirRoles) {
  const Joined data =
      read(kPolicies, {.offset = "shift", .exposure = "years", .fold_column = "broker"});
  EXPECT_EQ(data.schema.feature_names(),
            (Texts{"age", "region=east", "region=north", "region=west"}));
  EXPECT_EQ(data.y, (Numbers{1, 0, 2}));
  EXPECT_EQ(data.offsets, (Numbers{0.5 + std::log(2), 0, std::log(4) - 1}));
  EXPECT_EQ(data.folds[0], data.folds[2]);
  EXPECT_NE(data.folds[0], data.folds[1]);
  EXPECT_EQ(read(kPolicies, {.target = "claims", .fold_column = "years"}).folds,
            (Numbers{2, 1, 4}));

  const Schema schema = io::schema_from_json(io::to_json(data.schema), "");
  EXPECT_EQ(read_like(schema, "shift,years,region,age\n3,1,east,9\n").offsets, Numbers{3});
  EXPECT_EQ(read_like(schema, "9,east,1,3\n").offsets, Numbers{3});
  EXPECT_EQ(read_like(schema, "age,region,t\n9,east,5\n", {.offset = "t"}).offsets, Numbers{5});
  EXPECT_TRUE(refused([&] { return read_like(schema, "age,region,shift\n9,east,0\n"); },
                      "no column 'years' (the model needs its exposure"));
  EXPECT_EQ(read_like(schema, "shift,years,region,age\n3,,east,9\n3,1,east,9\n",
                      {.missing = Missing::mean})
                .weights,
            (Numbers{0, 1}));
  EXPECT_TRUE(refused([&] { return read(kPolicies, {.exposure = "claims"}); },
                      "line 3: column 'claims': the exposure 0 is not above 0"));
  EXPECT_TRUE(refused([&] { return read(kPolicies, {.weight = "4", .offset = "years"}); },
                      "different columns"));
}

TEST_F(MpiTableOptions, RememberTheOffsetOfAFitThatStartsFromAModel) {
  const Schema first =
      read(kPolicies, {.target = "claims", .drop = {"5-6"}, .exposure = "years"}).schema;
  const DataSet again(world().session(), {write(kPolicies)}, {.offset = "shift"}, first);
  EXPECT_EQ(read_like(again.schema(), kPolicies).offsets, (Numbers{0.5, 0, -1}));
}

TEST_F(MpiTableOptions, LeaveOutBaseLevels) {
  const auto with = [&](const Texts& levels) {
    return read(kPolicies, {.target = "claims", .drop = {"1", "4-5"}, .base_levels = levels});
  };
  EXPECT_EQ(with({"first"}).schema.feature_names(),
            (Texts{"region=north", "region=west", "broker=m"}));
  const Joined named = with({"region=north", "first"});
  EXPECT_EQ(named.x, (Cells{{0, 0, 0}, {1, 0, 1}, {0, 1, 0}}));
  EXPECT_EQ(read_like(named.schema, kPolicies).x, named.x);
  EXPECT_TRUE(refused([&] { return with({"region=south"}); }, "no category 'south'"));
  EXPECT_TRUE(refused([&] { return with({"town=x"}); }, "COLUMN=VALUE"));
  EXPECT_TRUE(
      refused([&] { return read(kPolicies, {.base_levels = {"age=30"}}); }, "`categorical=age`"));
}

TEST_F(MpiTableOptions, MarkMissingValues) {
  const Joined data =
      read("x,full,kind,y\n1,7,a,1\n?,8,b,2\n5,9,NA,3\n3,,a,\n", {.missing = Missing::category});
  EXPECT_EQ(data.schema.feature_names(),
            (Texts{"x", "x=(missing)", "full", "kind=a", "kind=b", "kind=(missing)"}));
  EXPECT_EQ(data.x, (Cells{{1, 0, 7, 1, 0, 0}, {3, 1, 8, 0, 1, 0}, {5, 0, 9, 0, 0, 1}}));
  EXPECT_EQ(read_like(data.schema, "x,full,kind,y\n,,,1\n").x, (Cells{{3, 1, 8, 0, 0, 1}}));
}

TEST_F(MpiTableOptions, HashNameAndValue) {
  const std::string text = "site,x,user,y\nnews,5,7,1\n,6,12,0\n";
  const Joined data =
      read(text, {.missing = Missing::category, .hash = {"site", "user"}, .hash_bits = 10});
  // XXH3 of "site=news", "user=7", "site=" and "user=12", from Python's xxhash, modulo 1024.
  Cells expected(2, Numbers(1 + 1024));
  expected[0][0] = 5;
  expected[1][0] = 6;
  expected[0][1 + 53] = expected[0][1 + 438] = expected[1][1 + 564] = expected[1][1 + 674] = 1;
  EXPECT_EQ(data.x, expected);
  EXPECT_EQ(read_like(io::schema_from_json(io::to_json(data.schema), ""), text).x, expected);

  const Joined crowded =
      read("a,b,c,y\np,q,r,1\n", {.header = true, .hash = {"a-c"}, .hash_bits = 1});
  EXPECT_EQ(crowded.x[0][0] + crowded.x[0][1], 3);
  EXPECT_TRUE(refused([&] { return read(text, {.hash = {"*"}}); }, "'y', which is no feature"));
  EXPECT_TRUE(refused([&] { return read(text, {.hash = {"1"}, .hash_bits = 40}); }, "1 to 28"));
}

TEST_F(MpiTableOptions, ListColumnsByRangeAndPattern) {
  const auto left = [&](const Texts& drop) {
    return read("C1,C2,13,C*,2-3,Cost\n1,2,3,4,5,6\n",
                {.target = "Cost", .drop = drop, .header = true})
        .schema.feature_names();
  };
  EXPECT_EQ(left({"1-3"}), (Texts{"C*", "2-3"}));
  EXPECT_EQ(left({"3-"}), (Texts{"C1", "C2"}));
  EXPECT_EQ(left({"C1-13"}), (Texts{"C*", "2-3"}));
  EXPECT_EQ(left({"C**"}), (Texts{"13", "2-3"}));
  EXPECT_EQ(left({"C*", "2-3"}), (Texts{"C1", "C2", "13"}));
  for (const char* word : {"D*", "3-9", "4-2"}) {
    EXPECT_TRUE(refused([&] { return left({word}); }, "has no column")) << word;
  }
}

TEST_F(MpiTableOptions, ResolveColumnsToFeatures) {
  const Schema schema = read(kPolicies, {.target = "claims", .base_levels = {"first"}}).schema;
  const auto features = [&](const Texts& list) { return schema.features_of(list, "unpenalized"); };
  EXPECT_EQ(features({"Region"}), (Features{1, 2}));
  EXPECT_EQ(features({"6", "age", "1"}), (Features{0, 5}));
  EXPECT_EQ(features({"2-4"}), (Features{1, 2, 3}));
  EXPECT_EQ(features({"region=west", "s*"}), (Features{2, 4}));
  EXPECT_TRUE(refused([&] { return features({"claims"}); }, "not a feature"));
  EXPECT_TRUE(refused([&] { return features({"7"}); }, "`unpenalized`: '7'"));
  EXPECT_EQ(Schema{.columns = 5}.features_of({"1", "4-5"}, "x"), (Features{0, 3, 4}));
}

TEST_F(MpiTableOptions, MatchOtherSpellingsOfLabelsAndCategories) {
  for (const auto& [ours, theirs] :
       std::vector<std::pair<std::string, std::string>>{{"low", "low."},
                                                        {"TRUE", "True"},
                                                        {"2", "2.0"},
                                                        {"a b", "ab"},
                                                        {"it's", "it\u2019s"},
                                                        {"\"'x'\"", "x"}}) {
    const Schema schema = read(fmt::format("k,y\n{0},{0}\nzz,zz\n", ours),
                               {.categorical = {"k", "y"}, .header = true})
                              .schema;
    const Joined data = read_like(schema, fmt::format("k,y\n{0},{0}\nzz,other\n", theirs));
    EXPECT_EQ(data.x, (Cells{{1, 0}, {0, 1}})) << theirs;
    EXPECT_EQ(data.y, (Numbers{0, kUnknownClass})) << theirs;
    EXPECT_TRUE(holds(data.warnings, fmt::format("'{}' as '{}'", theirs, schema.class_names[0])));
    EXPECT_TRUE(holds(data.warnings, "no class 'other'"));
  }
  const Schema two_fit = read("x,y\n1,Yes\n2,yes\n").schema;
  EXPECT_EQ(read_like(two_fit, "x,y\n1,YES\n").y, Numbers{kUnknownClass});
}

}  // namespace
}  // namespace shardfit::test
