// Every operation of the design matrix, on every kind of block and view, against a dense twin.
#include <fmt/format.h>

#include "design/gathered_columns.hpp"
#include "design/gram.hpp"
#include "design/joined_rows.hpp"
#include "design/row_pass.hpp"
#include "design/twins.hpp"

namespace shardfit::test {
namespace {

void for_each_twin(const std::function<void(const Design&, const Matrix&)>& check) {
  const Twins twins;
  for (const Twin& twin : twins.all) {
    SCOPED_TRACE(twin.name + " of " + std::to_string(twin.dense.rows()) + " rows");
    EXPECT_EQ(twin.design.rows(), twin.dense.rows());
    EXPECT_EQ(twin.design.columns(), twin.dense.cols());
    check(twin.design, twin.dense);
  }
}

Matrix waves(Index rows, Index columns) {
  return Vector::LinSpaced(rows * columns, 0, static_cast<double>(rows * columns))
      .array()
      .sin()
      .reshaped(rows, columns);
}

void expect_same(const Matrix& actual, const Matrix& expected) {
  ASSERT_EQ(actual.rows(), expected.rows());
  ASSERT_EQ(actual.cols(), expected.cols());
  EXPECT_LE((actual - expected).norm(), 1e-12 * expected.norm());
}

Matrix with_ones(const Matrix& x) {
  Matrix joined = Matrix::Ones(x.rows(), x.cols() + 1);
  joined.leftCols(x.cols()) = x;
  return joined;
}

Vector as_dense(const Row& row, Index size) {
  Vector values = Vector::Zero(size);
  for_each_entry(row, [&](Index j, double x) { values[j] = x; });
  return values;
}

/// On rank 0.
Matrix of_all_ranks(const Matrix& x) {
  const std::vector<double> by_row = world().gather_to_root(Matrix(x.transpose()));
  return as_vector(by_row).reshaped(x.cols(), std::ssize(by_row) / x.cols()).transpose();
}

TEST(MpiDesign, ProductsAloneAndFused) {
  for_each_twin([](const Design& design, const Matrix& x) {
    for (const Index outputs : {1, 3}) {
      const Vector w = waves(x.cols() + 1, outputs).reshaped();
      const Matrix factors = waves(outputs, x.rows());
      for (const auto& [multiplies, accumulates] :
           {std::pair{true, true}, {true, false}, {false, true}}) {
        Matrix margins(outputs, x.rows());
        Vector sums;
        RowPass pass(design, outputs, multiplies ? &w : nullptr, accumulates ? &sums : nullptr);
        for (Index first = 0; first < x.rows(); first += pass.block_rows()) {
          const Index count = std::min(pass.block_rows(), x.rows() - first);
          if (multiplies) pass.multiply(first, count, &margins(0, first));
          if (accumulates) pass.accumulate(first, count, &factors(0, first));
        }
        pass.finish();
        if (multiplies)
          expect_same(margins.transpose(), with_ones(x) * w.reshaped(x.cols() + 1, outputs));
        if (accumulates) expect_same(sums, (factors * with_ones(x)).transpose().reshaped());
      }
    }
  });
}

TEST(MpiDesign, MomentsNormsAndLengths) {
  for_each_twin([](const Design& design, const Matrix& x) {
    const Vector factors = waves(x.rows(), 1);
    Moments moments(design);
    moments.for_each_block(
        [&](Index first, Index count) { moments.add(first, count, &factors[first]); });
    const Matrix sums = moments.finish();
    expect_same(sums.row(0), factors.transpose() * x);
    expect_same(sums.row(1), factors.transpose() * x.cwiseAbs2());
    expect_same(squared_norms(design), x.rowwise().squaredNorm());
    expect_same(squared_norms(design.singletons()) + squared_norms(design.without_singletons()),
                x.rowwise().squaredNorm());

    const Vector weights = Vector::LinSpaced(x.cols(), 1, 2);
    const Vector centres = design.is_sparse() ? Vector::Zero(x.cols()) : weights;
    expect_same(scaled_norms(design, centres, weights),
                (x.rowwise() - centres.transpose()).cwiseAbs2() * weights);
    const Range some{1, std::min<Index>(7, x.cols())};
    expect_same(dense_columns(design, some), x.middleCols(some.first, some.size()).transpose());

    const std::vector<Index> lengths = column_lengths(design);
    EXPECT_EQ(std::reduce(lengths.begin(), lengths.end()), design.entries());
    for (Index j = 0; j < x.cols(); ++j) EXPECT_GE(lengths[j], (x.col(j).array() != 0).count());
  });
}

TEST(MpiDesign, OneRow) {
  for_each_twin([](const Design& design, const Matrix& x) {
    RowReader reader(design);
    const Vector w = waves(x.cols(), 1);
    for (Index i = x.rows() - 1; i >= 0; i -= 1 + x.rows() / 10) {
      expect_same(as_dense(reader[i], x.cols()), x.row(i).transpose());
      EXPECT_NEAR(reader.dot(i, w.data()), x.row(i).dot(w), 1e-12 * x.row(i).norm());
      Vector sum = w;
      reader.add(i, 2, sum.data());
      expect_same(sum, w + 2 * x.row(i).transpose());
      if (design.is_sparse()) continue;
      const std::vector<std::int32_t> columns{5, 0, 2};
      expect_same(as_vector(reader.gather(i, columns)), x(i, columns).transpose());
    }
  });
}

TEST(MpiDesign, GramOfChosenColumns) {
  for_each_twin([](const Design& design, const Matrix& x) {
    // Sparse rows take outer products for many columns, and dense panels for few.
    for (const Index step : {Index{1}, x.cols() / 3 + 1}) {
      std::vector<Index> columns;
      for (Index j = 0; j < std::min<Index>(x.cols(), 60 * step); j += step) columns.push_back(j);
      columns.push_back(x.cols());
      const Index size = std::ssize(columns);
      Vector centres = waves(size, 1);
      centres[size - 1] = 0;
      const Vector scales = Vector::LinSpaced(size, 1, 2);
      RowSample terms;
      for (Index i = 0; i < x.rows(); i += 1 + x.rows() / 30) {
        terms.rows.push_back(i);
        terms.weights.push_back(i % 3 == 1 ? -0.5 : 1.5);
      }
      Matrix gram = Matrix::Zero(size, size);
      GramBuilder(design, columns, centres, scales).add(terms, gram);
      const Matrix u =
          (with_ones(x)(terms.rows, columns).rowwise() - centres.transpose()) * scales.asDiagonal();
      expect_same(gram.selfadjointView<Eigen::Lower>(),
                  u.transpose() * as_vector(terms.weights).asDiagonal() * u);
    }
  });
}

TEST(MpiDesign, ColumnsAndRowsOfAllRanks) {
  for_each_twin([](const Design& design, const Matrix& x) {
    const Matrix all = with_ones(of_all_ranks(x));
    GatheredColumns columns(world(), design, {});
    for (const std::vector<Index>& wanted :
         {std::vector<Index>{2, 0, 2}, {x.cols(), x.cols() - 1, 0}}) {
      columns.fetch(wanted);
      for (const Index j : std::span(wanted).first(world().is_root() ? wanted.size() : 0))
        expect_same(as_dense(columns[j].entries, all.rows()), all.col(j));
    }
    if (design.is_subset()) return;
    JoinedRows rows(world(), design, true);
    EXPECT_EQ(rows.rows(), all.rows());
    for (Index i = all.rows() - 1; i >= 0; i -= 1 + all.rows() / 20)
      expect_same(as_dense(rows[i], x.cols()), all.row(i).head(x.cols()).transpose());
    expect_same(rows.to_own(rows.from_own(x.col(0)), 1), x.col(0));
    world().barrier();
  });
}

TEST(MpiDesign, PackingFindsTheKindsOfColumns) {
  const Twins twins;
  const auto kinds = [&](const std::string& name) {
    const auto twin = std::ranges::find_if(twins.all, [&](const Twin& each) {
      return each.name == name &&
             each.dense.rows() ==
                 (name.ends_with("categories") || name.ends_with("hashed") ? 1505 : 42);
    });
    std::string text;
    for (const Design::Part& part : twin->design.parts()) {
      constexpr std::array kTypes{"double", "float", "int8", "uint8", "ones"};
      text += part.singletons
                  ? "singleton "
                  : (part.block.sparse ? (part.block.offsets != nullptr ? "sparse " : "coded ")
                                       : "dense ");
      text += kTypes.at(static_cast<std::size_t>(part.block.type)) + std::string("; ");
    }
    return std::pair(text, twin->design.columns());
  };
  EXPECT_EQ(kinds("packed full categories").first, "coded ones; dense double; ");
  EXPECT_EQ(kinds("packed words present").first, "sparse ones; singleton float; ");
  EXPECT_EQ(kinds("packed words").first, "sparse double; singleton double; ");
  EXPECT_EQ(kinds("packed mostly empty").second, 21);
  if (world().size() == 1) {
    EXPECT_EQ(kinds("packed hashed").first, "sparse ones; sparse double; dense double; ");
  }
}

TEST(Terms, CoverTheFeaturesOfATable) {
  const Schema schema{.columns = 8,
                      .table = {.features = {{.name = "age", .marks_missing = true},
                                             {.name = "ip", .hashed = true},
                                             {.name = "region",
                                              .categories = {"east", "north", "west"},
                                              .base_level = 1}},
                                .hash_bits = 2}};
  std::string text;
  for (const Term& term : terms_of(schema)) {
    text += fmt::format("{} {}-{} {} {}; ", term.name, term.features.first, term.features.last,
                        term.categorical, term.base_level);
  }
  EXPECT_EQ(text, "age 0-2 false ; region 2-4 true region=north; ip 4-8 true ; ");
}

}  // namespace
}  // namespace shardfit::test
