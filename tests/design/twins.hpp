#pragma once

#include <gtest/gtest.h>

#include <random>

#include "design/observations.hpp"
#include "design/packing.hpp"
#include "io/rows/shard_edit.hpp"
#include "support/world.hpp"

namespace shardfit::test {

/// A design of this rank's rows, and the dense matrix that it must act like.
struct Twin {
  std::string name;
  Design design;
  Matrix dense;
};

/// Every kind of block, and every view of each.
class Twins {
 public:
  Twins() {
    for (const Index rows : {0, 37, 1500}) add_blocks(world().is_root() || rows > 0 ? rows + 5 : 0);
    for (std::size_t at = 0, count = all.size(); at < count; ++at) add_views(all[at]);
  }

  std::vector<Twin> all;

 private:
  template <class T>
  const T* keep(std::vector<T> values) {
    const auto kept = std::make_shared<std::vector<T>>(std::move(values));
    arrays_.push_back(kept);
    return kept->data();
  }
  double uniform() { return std::uniform_real_distribution<>()(engine_); }

  template <class T>
  Rows dense_rows(const Matrix& x) {
    const Eigen::MatrixX<T> by_row = x.transpose().cast<T>();
    return Rows::dense(keep(std::vector(by_row.data(), by_row.data() + x.size())), x.rows(),
                       x.cols());
  }
  template <class T>
  Rows sparse_rows(const Matrix& x) {
    std::vector<T> values{0};  // The first row need not start at 0.
    std::vector<std::int32_t> indices{0};
    std::vector<Index> offsets{1};
    for (const auto row : x.rowwise()) {
      for (std::int32_t j = 0; j < x.cols(); ++j) {
        if (row[j] == 0) continue;
        values.push_back(static_cast<T>(row[j]));
        indices.push_back(j);
      }
      offsets.push_back(std::ssize(values));
    }
    return Rows::sparse(keep(values), keep(indices), keep(offsets), x.rows(), x.cols());
  }

  /// Three numbers and four categories of `levels` each. A row lacks one with this chance, and
  /// has a count in its place with the same.
  Matrix table(Index rows, Index levels, double odd_chance) {
    Matrix x = Matrix::Zero(rows, 3 + 4 * levels);
    for (auto row : x.rowwise()) {
      for (const Index j : {0, 1, 2}) row[j] = uniform() < 0.2 ? 0 : 3 * uniform() - 1;
      for (Index field = 0; field < 4; ++field) {
        const auto level = static_cast<Index>(std::pow(uniform(), 3) * static_cast<double>(levels));
        const double odd = uniform();
        row[3 + field * levels + level] = odd < odd_chance ? 0 : (odd < 2 * odd_chance ? 2 : 1);
      }
    }
    return x;
  }

  void add_packed(const std::string& name, const Design& design, const Matrix& x) {
    const Design packed = pack(world(), design, {});
    Matrix dense(x.rows(), packed.columns());
    for (Index j = 0; j < dense.cols(); ++j) dense.col(j) = x.col(packed.map().feature(j));
    EXPECT_EQ((dense.array() != 0).count(), (x.array() != 0).count()) << name;
    all.push_back({"packed " + name, packed, dense});
  }

  void add_table(const std::string& name, const Matrix& x) {
    const io::Layout layout{.columns = x.cols(), .sparse = true, .row_arrays = {}};
    const auto shard = std::make_shared<Shard>();
    io::reset(*shard, layout);
    io::append_compactly(*shard, layout, {sparse_rows<double>(x)}, std::vector(3, false));
    const Design coded = Observations(*shard, shard).design;
    all.push_back({name, coded, x});
    add_packed(name, coded, x);
  }

  void add_blocks(Index rows) {
    const auto drawn = [&](Index columns, double fill, auto value) -> Matrix {
      return Matrix::NullaryExpr(rows, columns, [&] { return uniform() < fill ? value() : 0.0; });
    };
    const auto real = [&] { return uniform() - 0.3; };
    const Matrix reals = drawn(21, 0.3, real);
    const Matrix bytes = drawn(43, 0.7, [&] { return std::floor(256 * uniform()); });
    const Matrix signed_bytes = bytes.array() - 128;
    all.push_back({"dense double", dense_rows<double>(reals), reals});
    all.push_back({"dense float", dense_rows<float>(bytes), bytes});
    all.push_back({"uint8", dense_rows<std::uint8_t>(bytes), bytes});
    all.push_back({"int8", dense_rows<std::int8_t>(signed_bytes), signed_bytes});
    all.push_back({"sparse double", sparse_rows<double>(reals), reals});
    all.push_back({"sparse float", sparse_rows<float>(bytes), bytes});
    add_table("full categories", table(rows, 6, 0));
    add_table("categories with gaps", table(rows, 6, 0.02));
    if (rows > 100) {
      const Matrix hashed = table(rows, 100, 0.02);
      add_packed("hashed", sparse_rows<double>(hashed), hashed);
      return;
    }
    const Matrix words = drawn(900, 0.01, real);
    const Matrix present = (words.array() != 0).cast<double>();
    const Matrix counts = (4 * words).array().ceil();
    Matrix mostly_empty = Matrix::Zero(rows, 50100);
    mostly_empty(Eigen::indexing::all, Eigen::seqN(7, 21, 2500)) = reals;
    add_packed("words", sparse_rows<double>(words), words);
    add_packed("words present", sparse_rows<double>(present), present);
    add_packed("counts", sparse_rows<double>(counts), counts);
    add_packed("mostly empty", sparse_rows<double>(mostly_empty), mostly_empty);
  }

  // NOLINTNEXTLINE(performance-unnecessary-value-param): `all` grows meanwhile.
  void add_views(Twin twin) {
    const auto& [name, design, x] = twin;
    const Index rows = x.rows();
    const auto every = Eigen::indexing::all;
    all.push_back(
        {name + ", a run", design.run(rows / 3, rows / 2), x.middleRows(rows / 3, rows / 2)});

    const Vector scales = Vector::LinSpaced(x.cols(), 0.5, 3);
    const Design scaled = design.standardized({{}, scales});
    const Matrix x_scaled = x * scales.asDiagonal();
    all.push_back({name + ", scaled", scaled, x_scaled});
    if (!design.is_sparse()) {
      const Vector centres = Vector::LinSpaced(x.cols(), -2, 9);
      all.push_back({name + ", centred", design.standardized({centres, scales}),
                     (x.rowwise() - centres.transpose()) * scales.asDiagonal()});
    }

    std::vector<Index> some;
    for (Index i = rows - 1; i >= 0; i -= 3) some.push_back(i);
    all.push_back({name + ", a subset", design.subset(some), x(some, every)});
    all.push_back({name + ", a scaled subset", scaled.subset(some), x_scaled(some, every)});

    std::vector<std::int32_t> chosen;
    for (auto j = static_cast<std::int32_t>(x.cols() - 1); j >= 0; j -= 2) chosen.push_back(j);
    all.push_back(
        {name + ", chosen columns", select_columns(scaled, chosen), x_scaled(every, chosen)});
    all.push_back({name + ", flattened", flatten(scaled, false), x_scaled});
  }

  std::mt19937_64 engine_{static_cast<std::uint64_t>(world().rank())};
  std::vector<std::shared_ptr<const void>> arrays_;
};

}  // namespace shardfit::test
