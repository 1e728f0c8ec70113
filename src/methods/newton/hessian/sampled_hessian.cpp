#include "methods/newton/hessian/sampled_hessian.hpp"

#include <map>
#include <utility>

#include "kernels/kernels.hpp"
#include "kernels/prefetch.hpp"
#include "methods/newton/effort/cost_model.hpp"

namespace shardfit::newton {
namespace {

/// Sums weight x x' over rows, for x in some variables that differ in their columns.
class GramBuilder {
 public:
  /// `variables` are in the order of their columns.
  GramBuilder(const Rows& rows, const Coordinates& coordinates, const std::vector<Index>& variables)
      : rows_(rows),
        size_(std::ssize(variables)),
        intercept_(coordinates.is_intercept(variables.back())),
        centres_(coordinates.centres(variables)),
        scales_(coordinates.scales(variables)),
        variable_of_(rows.is_sparse() ? rows.columns : 0, size_) {
    for (Index v = 0; v < size_ - (intercept_ ? 1 : 0); ++v) {
      columns_.push_back(static_cast<std::int32_t>(coordinates.column(variables[v])));
      if (rows.is_sparse()) variable_of_[columns_[v]] = static_cast<std::int32_t>(v);
    }
  }

  template <class T>
  void add(const RowSample& terms, blas::MatrixOf<T>& gram) const {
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
        read(row_of(rows_, terms.rows[t]), std::sqrt(weight), panel.data() + size_ * filled++);
        if (filled < kPanelRows) continue;
        blas::add_gram(panel.data(), std::exchange(filled, 0), static_cast<T>(sign), gram);
      }
      blas::add_gram(panel.data(), filled, static_cast<T>(sign), gram);
    }
  }

 private:
  /// out_v = factor scale_v (x_v - centre_v), with x = 1 for the intercept.
  template <class T>
  void read(const Row& row, double factor, T* out) const {
    const auto put = [&](Index v, double x) {
      out[v] = static_cast<T>(factor * scales_[v] * (x - centres_[v]));
    };
    const Index count = std::ssize(columns_);
    if (row.sparse) {
      for (Index v = 0; v < count; ++v) put(v, 0);
      for_each_entry(row, [&](Index j, double x) {
        const Index v = variable_of_[j];
        const Index known = std::min(v, size_ - 1);
        out[v] = static_cast<T>(factor * scales_[known] * (x - centres_[known]));
      });
    } else if (count < rows_.columns) {
      for (Index v = 0; v < count; ++v) put(v, entry_of(row, columns_[v]));
    } else if constexpr (std::is_same_v<T, float>) {
      kernels::standardize(row, centres_.data(), scales_.data(), factor, out);
    } else {
      for_each_entry(row, put);
    }
    if (intercept_) put(size_ - 1, 1);
  }

  /// Sparse outer products are centred afterwards, which would cancel too many digits for a column
  /// far from zero.
  [[nodiscard]] bool prefers_outer_products(const RowSample& terms) const {
    constexpr double kFarFromZero = 1e3;
    constexpr std::size_t kInspected = 32;
    if (!rows_.is_sparse()) return false;
    const double offset = centres_.cwiseProduct(scales_).cwiseAbs().maxCoeff();
    if (intercept_ && offset > kFarFromZero * scales_[size_ - 1]) return false;
    double advantage = 0;
    for (std::size_t t = 0; t < terms.rows.size(); t += 1 + terms.rows.size() / kInspected) {
      double kept = 0;
      for_each_entry(row_of(rows_, terms.rows[t]),
                     [&](Index j, double /*x*/) { kept += variable_of_[j] < size_ ? 1 : 0; });
      advantage += gram_row_seconds(static_cast<double>(size_)) - outer_product_seconds(kept);
    }
    return advantage > 0;
  }

  template <class T>
  void add_outer_products(const RowSample& terms, blas::MatrixOf<T>& gram) const {
    Matrix sums = Matrix::Zero(size_, size_);
    std::vector<std::int32_t> places(size_ + 1);
    std::vector<double> values(size_ + 1);
    for (Index t = 0; t < std::ssize(terms.rows); ++t) {
      prefetch_ahead(terms, t);
      Index count = 0;
      // Writing every entry and then keeping some costs less than a branch.
      for_each_entry(row_of(rows_, terms.rows[t]), [&](Index j, double x) {
        places[count] = variable_of_[j];
        values[count] = x;
        count += variable_of_[j] < size_ ? 1 : 0;
      });
      places[count] = static_cast<std::int32_t>(size_ - 1);
      values[count] = 1;
      count += intercept_ ? 1 : 0;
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

  void prefetch_ahead(const RowSample& terms, Index t) const {
    if (t + 8 < std::ssize(terms.rows) && rows_.is_sparse()) {
      prefetch_line(rows_.offsets + terms.rows[t + 8]);
    }
    if (t + 3 < std::ssize(terms.rows)) prefetch_row(row_of(rows_, terms.rows[t + 3]));
  }

  Rows rows_;
  Index size_;
  bool intercept_;
  Vector centres_;
  Vector scales_;
  std::vector<std::int32_t> columns_;
  std::vector<std::int32_t> variable_of_;  ///< `size_` for a column that has none.
};

using ClassPair = std::pair<Index, Index>;

std::map<ClassPair, RowSample> draw_class_pairs(const Objective& objective,
                                                const Curvature& curvature, const RowSample& sample,
                                                double pairs) {
  std::map<ClassPair, RowSample> terms;
  Vector p(objective.outputs());
  double position = 0.5;  // The pairs' chances are laid end to end, with a mark every unit.
  for (std::size_t t = 0; t < sample.rows.size(); ++t) {
    const Index row = sample.rows[t];
    for (Index k = 0; k < p.size(); ++k) p[k] = curvature.probability(row, k);
    const double rate = 2 * pairs / (curvature.at(row, Curvature::kAllOutputs) + kTiny);
    for (Index k = 0; k < p.size(); ++k) {
      for (Index l = k + 1; l < p.size(); ++l) {
        const double chance = std::min(rate * p[k] * p[l], 1.0);
        if ((position += chance) < 1) continue;
        position -= 1;
        RowSample& pair = terms[{k, l}];
        pair.rows.push_back(row);
        pair.weights.push_back(sample.weights[t] * p[k] * p[l] / chance);
      }
    }
  }
  return terms;
}

}  // namespace

template <class T>
void add_terms(const Objective& objective, const Coordinates& coordinates, const RowSample& terms,
               blas::MatrixOf<T>& hessian) {
  if (coordinates.size() == 0 || terms.rows.empty()) return;
  std::vector<Index> variables(coordinates.size());
  std::iota(variables.begin(), variables.end(), 0);
  GramBuilder(objective.rows(), coordinates, variables).add(terms, hessian);
}

template <class T>
void add_class_pairs(const Objective& objective, const Curvature& curvature,
                     const Coordinates& coordinates, const RowSample& sample, double pairs,
                     blas::MatrixOf<T>& hessian) {
  std::vector<Range> runs(objective.outputs());
  for (const Range run : coordinates.runs) runs[coordinates.output(run.first)] = run;
  blas::MatrixOf<T> gram;
  for (const auto& [classes, terms] : draw_class_pairs(objective, curvature, sample, pairs)) {
    // One Gram matrix on the columns of either class serves all three of their blocks.
    const std::array both{runs[classes.first], runs[classes.second]};
    std::vector<Index> variables;
    std::array<std::vector<Index>, 2> places;
    for (std::array next{both[0].first, both[1].first};;) {
      const auto column = [&](int side) {
        return next[side] < both[side].last ? coordinates.column(next[side]) : coordinates.stride;
      };
      const Index least = std::min(column(0), column(1));
      if (least == coordinates.stride) break;
      variables.push_back(next[column(0) == least ? 0 : 1]);
      for (const int side : {0, 1}) {
        if (column(side) != least) continue;
        places[side].push_back(std::ssize(variables) - 1);
        ++next[side];
      }
    }
    if (variables.empty()) continue;
    gram.setZero(std::ssize(variables), std::ssize(variables));
    GramBuilder(objective.rows(), coordinates, variables).add(terms, gram);
    gram.template triangularView<Eigen::StrictlyUpper>() = gram.transpose();
    for (const auto& [a, b] : {std::pair{0, 0}, {1, 1}, {1, 0}}) {
      hessian.block(both[a].first, both[b].first, both[a].size(), both[b].size()) +=
          static_cast<T>(a == b ? 1 : -1) * gram(places[a], places[b]);
    }
  }
}

template void add_terms(const Objective&, const Coordinates&, const RowSample&, Eigen::MatrixXf&);
template void add_terms(const Objective&, const Coordinates&, const RowSample&, Eigen::MatrixXd&);
template void add_class_pairs(const Objective&, const Curvature&, const Coordinates&,
                              const RowSample&, double, Eigen::MatrixXf&);
template void add_class_pairs(const Objective&, const Curvature&, const Coordinates&,
                              const RowSample&, double, Eigen::MatrixXd&);

}  // namespace shardfit::newton
