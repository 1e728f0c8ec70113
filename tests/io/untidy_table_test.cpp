#include <fmt/format.h>

#include "io/files.hpp"
#include "io/table/oddities.hpp"

namespace shardfit::test {
namespace {

using MpiUntidyTable = FileTest;

/// Twelve rows. In the pattern, {0} is the row's number from 1, {1} a word, {2} to {4} numbers.
std::string rows_like(const std::string& pattern) {
  std::string text;
  for (int row = 1; row <= 12; ++row) {
    text += fmt::format(fmt::runtime(pattern + "\n"), row, row % 2 == 0 ? "ash" : "elm",
                        row * 7 % 5 + 0.5, row * 5 % 7 + 10, row * row % 11 + 30);
  }
  return text;
}

TEST_F(MpiUntidyTable, IsReadLikeTheTidyOne) {
  const Joined tidy = read("tree,a,b,y\n" + rows_like("{1},{2},{3},{4}"));
  EXPECT_EQ(tidy.warnings, "");
  std::string long_preamble;
  for (int line = 0; line < 300; ++line) long_preamble += "# one, two\n";
  for (const std::string& text : Texts{
           "\"tree\" \"a\" \"b\" \"y\"\n" + rows_like("\"{0}\" \"{1}\" {2} {3} {4}"),
           "tree\ta\tb\ty\n" + rows_like("r{0}\t{1}\t{2}\t{3}\t{4}"),
           "tree a b y\n" + rows_like("\"{1}, cut\" {2} {3} {4}"),
           "tree a b y\n" + rows_like("'{1}, cut' {2} {3} {4}"),
           "tree,a,b,y\n" + rows_like("'{1}, cut',{2},'{3}','+{4}'"),
           rows_like("\"{1} wood\"\t{2}  {3} {4}"),
           "tree a\tb y\n" + rows_like("{1}\t{2} \t{3}  {4}"),
           "# units: none, m, m, kg\n#\ntree,a,b,y\n" + rows_like("{1},{2},{3},{4}"),
           "# one, two, three, four\n# tree,a,b,y\n" + rows_like("{1},{2},{3},{4}"),
           "# made by hand\n" + rows_like("{1} {2} {3} {4}"),
           long_preamble + rows_like("{1},{2},{3},{4}") + "# end, of, the, data\n",
           "tree,a,b,y\n" + rows_like("#{1},{2},{3},{4}"),
           rows_like("{1} | {2} | {3} | {4}"),
       }) {
    const Joined data = read(text);
    EXPECT_EQ(data.x, tidy.x) << text;
    EXPECT_EQ(data.y, tidy.y) << text;
  }
}

TEST_F(MpiUntidyTable, KeepsCellsThatOnlyLookLikeCommentsOrColumns) {
  EXPECT_EQ(read("# tint,y\n#f00,1\n#0f0,2\nred,3\n#f00,4\nred,5\n").y, (Numbers{1, 2, 3, 4, 5}));
  EXPECT_EQ(read("#tint,y\n#f00,a\nred,b\n#f00,a\nred,a\n").y.size(), 4);
  EXPECT_EQ(read(rows_like("1 2\t{2}\t{3}")).schema.columns, 2);
}

TEST_F(MpiUntidyTable, WarnsOfWhatIsSeldomData) {
  const std::string body = rows_like("{1},{2},{3},{4}");
  for (const auto& [text, warning] : std::vector<std::pair<std::string, std::string>>{
           {"1990,1995,2000\n" + rows_like("{2},{3},{4}"), "`header=yes`"},
           {"412.5,433,481.25\n" + rows_like("{2},{3},{4}"), "`header=yes`"},
           {"t,a,b,y\n" + body + "Grand Total,1,2,3\n", "line 14: the row has 'Grand Total'"},
           {"t,a,b,y\nash Total,1,2,3\n" + body, "line 2: the row has 'ash Total'"},
           {"t,a,b,y\n" + body + "Average,1,2,3\n", "line 14: the row has 'Average'"},
           {"n,y\n1,2\n2,2\n3,2\n4,2\n5,2\n15,10\n", "line 7: the last row holds"},
           {"rownames,a,y\n" + rows_like("{4},{2},{3}"), "`drop=rownames`"},
           {"Nr,a,y\n" + rows_like("{0},{2},{3}"), "`drop=Nr`"},
           {"day,y\n" + rows_like("{3}/1/2023,{2}"), "column 'day' holds dates"}}) {
    EXPECT_TRUE(holds(read(text).warnings, warning)) << text;
  }
  for (const std::string& text :
       Texts{rows_like("{2},{3},{4}"), "x,y\n" + rows_like("{0},{2}"),
             "t,a,b,y\nAverage,1,2,3\n" + body, "age,y\n" + rows_like("{3}-19,{2}"),
             "t,a,b,y\n" + body + rows_like("Total,{2},{3},{4}")}) {
    EXPECT_EQ(read(text).warnings, "") << text;
  }
}

TEST_F(MpiUntidyTable, IsToldFromVowpalWabbitText) {
  for (const char* pattern :
       {"1 |tree {1} |size s{3}", "-1 2.0 'id{0}|f a:{2} b:{3}", "{3} | price:{2} age:{4}"}) {
    EXPECT_TRUE(refused([&] { return read(rows_like(pattern)); }, "Vowpal Wabbit")) << pattern;
  }
  for (const char* pattern : {"{2} |{1} wood |{3}", "{2} | 12:{4} | {3}", "{2}|{1} a|{1} b"}) {
    EXPECT_EQ(read(rows_like(pattern)).y.size(), 12) << pattern;
  }
}

TEST_F(MpiUntidyTable, GetsAllItsProblemsToldAtOnce) {
  const std::string text =
      "key,a,b,y\n" + rows_like("k{0},{2},{3},{4}") + "k13,tall,1,1\nk14,1,,1\nk15,1,?,1\n";
  for (const char* part :
       {"has 3 problems", "column 'key' has 15 different texts", "line 14: column 'a': 'tall'",
        "line 15: column 'b': the value is missing", "(2 such cells)",
        "add `drop=key,a` `missing=mean`"}) {
    EXPECT_TRUE(refused([&] { return read(text); }, part));
  }
  EXPECT_EQ(read(text, {.drop = {"key", "a"}, .missing = Missing::mean}).y.size(), 15);
  EXPECT_TRUE(refused([&] { return read("a,b,y\ncm,kg,\n" + rows_like("{2},{3},{4}")); },
                      "line 2: if this row holds units"));
}

TEST_F(MpiUntidyTable, NamesTheColumnThatCostsTheRows) {
  const std::string text = "t,a,note,y\n" + rows_like("{1},{2},,{4}");
  const std::string blame = "column 'note' is empty in 12 of 13 rows";
  EXPECT_TRUE(
      refused([&] { return read(text + "ash,,1,1\n", {.missing = Missing::drop}); }, blame));
  EXPECT_TRUE(holds(read(text + "ash,1,1,1\n", {.missing = Missing::drop}).warnings, blame));
}

TEST(TableCells, KnowsDates) {
  for (const char* text :
       {"2024-03-01", "2024/3/1", "01.03.2024", "3/1/24", "12/31/2024 11:59 PM", "1-Mar-24",
        "Mar 1, 2024", "1 March 2024", "Friday, March 1, 2024", "2024-03-01T14:30:00.5+01:00",
        "2024-03", "Mar-24", "01MAR2024", "2024Q1", "2024年3月1日", "14:30"}) {
    EXPECT_TRUE(io::is_date(text)) << text;
  }
  for (const char* text :
       {"10-19", "1.2.3", "March", "Mon", "A-12-24", "99-99-99", "marketing 24"}) {
    EXPECT_FALSE(io::is_date(text)) << text;
  }
}

}  // namespace
}  // namespace shardfit::test
