#include "design/gram.hpp"

#include <utility>

namespace shardfit {

GramBuilder::GramBuilder(const Design& design, const std::vector<Index>& columns, Vector centres,
                         Vector scales)
    : rows_(design),
      size_(std::ssize(columns)),
      intercept_(columns.back() == design.columns()),
      centres_(std::move(centres)),
      scales_(std::move(scales)),
      columns_(columns.begin(), columns.end() - (intercept_ ? 1 : 0)),
      variable_of_(design.is_sparse() ? design.columns() : 0, size_) {
  for (std::int32_t v = 0; design.is_sparse() && v < std::ssize(columns_); ++v)
    variable_of_[columns_[v]] = v;
}

template <class T>
void GramBuilder::add(const RowSample& terms, blas::MatrixOf<T>& gram) const {
  if (prefers_outer_products(terms)) return add_outer_products(terms, gram);
  constexpr Index kPanelRows = 256;
  // Products of much smaller terms would be slow subnormal numbers.
  const double least = 1e-20 * as_vector(terms.weights).lpNorm<Eigen::Infinity>();
  // One more number takes the entries of other columns.
  blas::VectorOf<T> panel(size_ * std::min(kPanelRows, std::ssize(terms.rows)) + 1);
  for (const double sign : {1, -1}) {
    Index filled = 0;
    for (Index t = 0; t < std::ssize(terms.rows); ++t) {
      const double weight = sign * terms.weights[t];
      if (!(weight > least)) continue;
      prefetch_ahead(terms, t);
      read(terms.rows[t], std::sqrt(weight), panel.data() + size_ * filled++);
      if (filled < kPanelRows) continue;
      blas::add_gram(panel.data(), std::exchange(filled, 0), static_cast<T>(sign), gram);
    }
    blas::add_gram(panel.data(), filled, static_cast<T>(sign), gram);
  }
}

// out_v = factor scale_v (x_v - centre_v), with x = 1 for the intercept.
template <class T>
void GramBuilder::read(Index row, double factor, T* out) const {
  constexpr Index kLeastVectorized = 16;
  const auto put = [&](Index v, double x) {
    out[v] = static_cast<T>(factor * scales_[v] * (x - centres_[v]));
  };
  const Index count = std::ssize(columns_);
  if (rows_.design().is_sparse()) {
    for (Index v = 0; v < count; ++v) put(v, 0);
    count_work(static_cast<double>(count) * seconds::kDenseEntry);
    rows_.for_each_entry(
        row, [&](Index j, double x) __attribute__((always_inline)) {
          const Index v = variable_of_[j];
          const Index known = std::min(v, size_ - 1);
          out[v] = static_cast<T>(factor * scales_[known] * (x - centres_[known]));
        });
  } else if (count < rows_.design().columns()) {
    const std::span<const double> values = rows_.gather(row, columns_);
    for (Index v = 0; v < count; ++v) put(v, values[v]);
  } else if (count < kLeastVectorized) {
    for_each_entry(rows_[row], put);
  } else {
    kernels::standardize(rows_[row], centres_.data(), scales_.data(), factor, out);
  }
  if (intercept_) put(size_ - 1, 1);
}

// Sparse outer products are centred afterwards, which would cancel too many digits for a column
// far from zero.
bool GramBuilder::prefers_outer_products(const RowSample& terms) const {
  constexpr double kFarFromZero = 1e3;
  constexpr std::size_t kInspected = 32;
  if (!rows_.design().is_sparse()) return false;
  const double offset = centres_.cwiseProduct(scales_).cwiseAbs().maxCoeff();
  if (intercept_ && offset > kFarFromZero * scales_[size_ - 1]) return false;
  double advantage = 0;
  for (std::size_t t = 0; t < terms.rows.size(); t += 1 + terms.rows.size() / kInspected) {
    double kept = 0;
    rows_.for_each_entry(terms.rows[t],
                         [&](Index j, double /*x*/) { kept += variable_of_[j] < size_ ? 1 : 0; });
    advantage += gram_row_seconds(static_cast<double>(size_)) - outer_product_seconds(kept);
  }
  return advantage > 0;
}

template <class T>
void GramBuilder::add_outer_products(const RowSample& terms, blas::MatrixOf<T>& gram) const {
  Matrix sums = Matrix::Zero(size_, size_);
  std::vector<std::int32_t> places(size_ + 1);
  std::vector<double> values(size_ + 1);
  for (Index t = 0; t < std::ssize(terms.rows); ++t) {
    prefetch_ahead(terms, t);
    Index count = 0;
    // Writing every entry and then keeping some costs less than a branch.
    rows_.for_each_entry(terms.rows[t], [&](Index j, double x) {
      places[count] = variable_of_[j];
      values[count] = x;
      count += variable_of_[j] < size_ ? 1 : 0;
    });
    places[count] = static_cast<std::int32_t>(size_ - 1);
    values[count] = 1;
    count += intercept_ ? 1 : 0;
    count_work(outer_product_seconds(static_cast<double>(count)));
    // Two columns at a time share their loads, and halve the mispredicted ends of loops.
    for (Index a = count % 2; a < count; a += 2) {
      double* left = &sums(0, places[a]);
      double* right = &sums(0, places[a + 1]);
      const double left_factor = terms.weights[t] * values[a];
      const double right_factor = terms.weights[t] * values[a + 1];
      for (Index b = 0; b <= a; ++b) {
        const double value = values[b];
        left[places[b]] += left_factor * value;
        right[places[b]] += right_factor * value;
      }
      right[places[a + 1]] += right_factor * values[a + 1];
    }
    if (count % 2 == 1) sums(places[0], places[0]) += terms.weights[t] * values[0] * values[0];
  }
  // A row's entries come in any order, so a product may lie on either side of the diagonal.
  for (Index b = 0; b < size_; ++b) sums.col(b).head(b) += sums.row(b).head(b).transpose();
  // The intercept's column holds the weighted sums of the columns, and its last entry the weight.
  const Vector totals = sums.col(size_ - 1);
  for (Index a = 0; a < size_; ++a) {
    const double centred_total = totals[a] - centres_[a] * totals[size_ - 1];
    for (Index b = a; b < size_; ++b) {
      const double centred = sums(a, b) - centres_[a] * totals[b] - centres_[b] * centred_total;
      gram(b, a) += static_cast<T>(scales_[a] * centred * scales_[b]);
    }
  }
}

void GramBuilder::prefetch_ahead(const RowSample& terms, Index t) const {
  if (t + 8 < std::ssize(terms.rows)) rows_.design().prefetch_start(terms.rows[t + 8]);
  if (t + 3 < std::ssize(terms.rows)) rows_.design().prefetch(terms.rows[t + 3]);
}

template void GramBuilder::add(const RowSample&, Eigen::MatrixXf&) const;
template void GramBuilder::add(const RowSample&, Eigen::MatrixXd&) const;

}  // namespace shardfit
