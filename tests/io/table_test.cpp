#include <fmt/format.h>

#include <cmath>
#include <random>

#include "io/files.hpp"
#include "io/files/text.hpp"
#include "io/table/cells.hpp"

namespace shardfit::test {
namespace {

using MpiTable = FileTest;

constexpr const char* kCleanTable = "size,town,price\n1.5,Köln,1200\n-2,Bern,30.25\n3.25,Köln,7\n";

std::string as_utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += char(big_endian ? unit >> 8 : unit & 0xFF);
    bytes += char(big_endian ? unit & 0xFF : unit >> 8);
  }
  return bytes;
}

TEST_F(MpiTable, ReadsATableHoweverItWasSaved) {
  const std::u16string wide =
      u"size\ttown\tprice\r\n1.5\tKöln\t1200\r\n-2\tBern\t30.25\r\n3.25\tKöln\t7";
  for (const std::string& text : Texts{
           kCleanTable,
           std::string("\xEF\xBB\xBF") + kCleanTable,
           as_utf16(u"\uFEFF" + wide, false),
           as_utf16(u"\uFEFF" + wide, true),
           as_utf16(wide, false),
           "size,town,price\r1.5,K\xF6ln,1200\r-2,Bern,30.25\r3.25,K\xF6ln,7\r",
           "size;town;price\r\n1,5;Köln;1.200\r\n-2;Bern;30,25\r\n3,25;Ko\u0308ln;7\r\n",
           "1,5;Köln;1200\n-2;Bern;30,25\n3,25;Köln;7\n",
           "sep=|\nsize|town|price\n1.5|Köln|1200\n-2|Bern|30.25\n3.25|Köln|7\n",
           "\"size\",\"town\",\"price\"\n\"1.5\",\"Köln\",\"1,200\"\n-2,Bern,30.25\n3.25,Köln,7",
           " SIZE , Town ,PRICE\n\n1.5, \"Köln\" , 1200\n,,\n-2 ,Bern\u00A0,30.25\n3.25,Köln,7\n ",
           "Prices, 2024\n\nsize,town,price\n1.5,Köln,1200\n-2,Bern,30.25\n3.25,Köln,7\n",
           "Prices,,\n,,\nsize,town,price\n1.5,Köln,1200\n-2,Bern,30.25\n3.25,Köln,7\n",
           "Prices\n1.5,Köln,1200\n-2,Bern,30.25\n3.25,Köln,7\n",
           "size,town,price,,\n1.5,Köln,1200,,\n-2,Bern,30.25,,\n3.25,Köln,7,,\n",
           "size,town,price\n1.5,Köln,1200,\n-2,Bern,30.25,\n3.25,Köln,7,\n",
           ",size,town,price\n0,1.5,Köln,1200\n1,-2,Bern,30.25\n2,3.25,Köln,7\n",
           "size,town,price\n150%,Köln,\"$1,200.00\"\n(2),Bern,$30.25\n3.25E+00,Köln,$7\n",
           "size,town,price\n1.5,Köln,1200\n# note\nsize,town,price\n-2,Bern,30.25\n3.25,Köln,7\n",
           "size   town  price\n 1.5   Köln  1200\n-2     Bern  30.25\n 3.25  Köln  7\n",
       }) {
    SCOPED_TRACE(text);
    const Joined data = read(text);
    EXPECT_EQ(data.x, (Cells{{1.5, 0, 1}, {-2, 1, 0}, {3.25, 0, 1}}));
    EXPECT_EQ(data.y, (Numbers{1200, 30.25, 7}));
    EXPECT_EQ(data.schema.table.features.at(1).categories, (Texts{"Bern", "Köln"}));
  }
  const Joined russian = read("x,y\n1,\xE4\xE0\n", {.encoding = "windows-1251"});
  EXPECT_EQ(russian.schema.class_names, Texts{"да"});
}

TEST_F(MpiTable, TellsAHeaderFromARow) {
  for (const auto& [text, rows] :
       std::vector<std::pair<std::string, std::size_t>>{{"1,2,3\n4,5,6\n", 2},
                                                        {"0,1,2,3\n4,5,6,7\n", 1},
                                                        {"2019,2020,sold\n4,5,6\n7,8,9\n", 2},
                                                        {"colour,kind\nred,a\nblue,b\nred,b\n", 3},
                                                        {"red,a\nblue,b\nred,b\nblue,a\n", 4},
                                                        {"1,M\n2,R\n3,R\n", 3}}) {
    EXPECT_EQ(read(text).y.size(), rows) << text;
  }
  EXPECT_EQ(read("7,9\n4,5\n", {.header = true}).y, Numbers{5});
  EXPECT_TRUE(holds(read("7,oops\n4,5\n6,8\n").warnings, "though it holds numbers"));
}

TEST_F(MpiTable, PointsOutTwoSpellingsOfOneText) {
  for (const char* other : {"NEW YORK", "New York.", "NewYork", "Ｎｅｗ York"}) {
    const Joined data =
        read(fmt::format("town,y\nNew York,New York\n{0},{0}\n", other), {.header = true});
    EXPECT_TRUE(holds(data.warnings, "two categories")) << other;
    EXPECT_TRUE(holds(data.warnings, "two classes")) << other;
  }
  EXPECT_EQ(read("grade,y\nA,1\nA-,2\nA+,3\n").warnings, "");
}

TEST_F(MpiTable, AsksOnlyWhereTwoReadingsFit) {
  const std::string text = "a;b\n1,234;1\n2,500;2\n";
  EXPECT_TRUE(refused([&] { return read(text); }, "line 2: column 'a': '1,234' is 1234 with"));
  EXPECT_EQ(read(text, {.decimal = ','}).x, (Cells{{1.234}, {2.5}}));
  EXPECT_EQ(read(text, {.decimal = '.'}).x, (Cells{{1234}, {2500}}));
  EXPECT_EQ(read(text + "3;0,5\n").x, (Cells{{1.234}, {2.5}, {3}}));
  EXPECT_EQ(read("a,b\n1.234,1\n").x, (Cells{{1.234}}));
}

TEST_F(MpiTable, ChoosesColumnsByNameOrPosition) {
  const Joined data =
      read("Class,id,Row Weight,zip,x\nb,k1,2,10,5\na,k2,0.5,20,6\n",
           {.target = "class", .weight = "row_weight", .drop = {"2"}, .categorical = {"zip"}});
  EXPECT_EQ(data.schema.feature_names(), (Texts{"zip=10", "zip=20", "x"}));
  EXPECT_EQ(data.x, (Cells{{1, 0, 5}, {0, 1, 6}}));
  EXPECT_EQ(data.y, (Numbers{1, 0}));
  EXPECT_EQ(data.weights, (Numbers{2, 0.5}));
  EXPECT_TRUE(refused([&] { return read(kCleanTable, {.target = "cost"}); }, "no column 'cost'"));
  EXPECT_TRUE(refused([&] { return read(kCleanTable, {.weight = "1"}); }, "-2 is negative"));
  EXPECT_TRUE(refused([&] { return read(kCleanTable, {.target = "3", .drop = {"price"}}); },
                      "different columns"));
}

TEST_F(MpiTable, TreatsMissingValuesAsTold) {
  const std::string text = "x,kind,y\n1,a,1\n?,b,2\n5,NA,3\n3,c,\n3,a,5\n";
  EXPECT_TRUE(refused([&] { return read(text); }, "line 3: column 'x': the value is missing"));
  const Joined dropped = read(text, {.missing = Missing::drop});
  EXPECT_EQ(dropped.x, (Cells{{1, 1}, {3, 1}}));
  EXPECT_TRUE(holds(dropped.warnings, "left out: 3"));
  const Joined filled = read(text, {.missing = Missing::mean});
  EXPECT_EQ(filled.x, (Cells{{1, 1, 0}, {3, 0, 1}, {5, 0, 0}, {3, 1, 0}}));
  EXPECT_EQ(filled.y, (Numbers{1, 2, 3, 5}));
  EXPECT_EQ(read_like(filled.schema, "x,kind\n,b\n").x, (Cells{{3, 0, 1}}));
  EXPECT_EQ(read_like(filled.schema, "x,kind\n,b\n1,a\n", {.missing = Missing::drop}).weights,
            (Numbers{0, 1}));
}

TEST_F(MpiTable, NamesTheCellThatItCannotRead) {
  for (const auto& fault : std::vector<std::pair<std::string, std::string>>{
           {"a,b\n1,2\n3,4\n\nfive,6\n", "line 5: column 'a': 'five' is not a finite number"},
           {"a,b\n1,2\n3,4\ninf,6\n", "line 4: column 'a': 'inf'"},
           {"1,oops,2\n3,4,5\n6,7,8\n", "line 1: column 2: 'oops'"},
           {"a;b\n1.5;2\n2.5;4\n3,5;6\n", "line 4: column 'a': '3,5'"},
           {"a,b,c\n1,2,3\n4,5,6\n7,8\n", "line 4: the table has 3 columns, but this row has 2"},
           {"a,b,c\n1,2,3\n4,5,6\n7,8,9,0\n",
            "line 4: the table has 3 columns, but this row has 4"},
           {"1,2\n1,2,3\n4,5,6\n7,8,9\n", "line 1: the table has 3 columns, but this row has 2"},
           {"a,b\n1,x\n2,\"y\n3,z\n", "line 3: a quote opens here and is never closed"},
           {"a,b\n", "no rows"},
           {"a,b,c\nx,2,\nx,4,\n", "column 'c' has no values: choose another with `target`"},
           {"key,y\nA,1\nB,2\nC,3\nD,4\nE,5\nF,6\nG,7\nH,8\n", "`drop=key`"},
           {"PK\x03\x04...", "save the sheet as CSV"}}) {
    EXPECT_TRUE(refused([&] { return read(fault.first); }, fault.second));
  }
}

TEST_F(MpiTable, MatchesAModelsColumns) {
  const Schema schema = read(kCleanTable).schema;
  const Joined reordered = read_like(schema, "TOWN;note;Size\nBern;x;1,5\nRoma;y;2\n");
  EXPECT_EQ(reordered.x, (Cells{{1.5, 1, 0}, {2, 0, 0}}));
  EXPECT_TRUE(std::isnan(reordered.y.at(0)));
  EXPECT_TRUE(holds(reordered.warnings, "column 'town' has an unseen category, read as none: 1"));
  EXPECT_EQ(read_like(schema, "4,Köln\n").x, (Cells{{4, 0, 1}}));
  EXPECT_EQ(read_like(schema, "4,Köln,9\n").y, Numbers{9});
  EXPECT_TRUE(refused([&] { return read_like(schema, "size,price\n1,2\n"); }, "no column 'town'"));
  EXPECT_EQ(read_like(read("x,y\n1,2\n").schema, "x\n3\n4\n").x, (Cells{{3}, {4}}));
}

TEST_F(MpiTable, JoinsFilesByName) {
  const Texts files{write("a,b,y\n1,2,3\n", "one"), write("y;b;a\n6;5;4\n", "two"),
                    write("7,8,9\n", "three")};
  const Joined data = join(DataSet(world().session(), files, {}));
  EXPECT_EQ(data.x, (Cells{{1, 2}, {4, 5}, {7, 8}}));
  EXPECT_EQ(data.y, (Numbers{3, 6, 9}));
}

TEST_F(MpiTable, RandomTextSurvivesQuoting) {
  const Texts pieces{"a", "é", ",", ";", "\"", "\n", "\n1,2\n", "=1+1", "x y", "\t"};
  std::mt19937_64 random(4);
  for (int trial = 0; trial < 30; ++trial) {
    std::string text = "x,label\n";
    Texts labels;
    for (int row = 0; row < 20; ++row) {
      std::string label;
      for (auto left = random() % 4; left > 0; --left) label += pieces[random() % pieces.size()];
      labels.emplace_back(io::trimmed(label + "z"));
      text += fmt::format("{},{}\n", row, csv_cell(labels.back()));
    }
    const Joined data = read(text, {.target = "label"});
    Texts found;
    for (const double target : data.y) found.push_back(data.schema.class_label(target));
    EXPECT_EQ(found, labels) << text;
  }
}

TEST(TableCells, ReadsFormattedNumbers) {
  for (const char* cell :
       {"-1234.5", "-1,234.50", "(1,234.5)", "\u22121 234.5", "-$1'234.5", "1234.5-", "-123450%",
        "=\"-1234.5\"", "-1.2345E3", "$-1234.5", "－１，２３４．５"}) {
    EXPECT_EQ(io::cell_number(cell, '.'), -1234.5) << cell;
  }
  EXPECT_EQ(io::cell_number("1.234,5 \u20AC", ','), 1234.5);
  EXPECT_EQ(io::cell_number("12,34,567", '.'), 1234567);
  for (const char* cell :
       {"1,23", "0,123", "1234,567", "1.2.3", "2024-01-02", "12:30", "--1", "$"}) {
    EXPECT_EQ(io::cell_number(cell, '.'), std::nullopt) << cell;
  }
}

}  // namespace
}  // namespace shardfit::test
