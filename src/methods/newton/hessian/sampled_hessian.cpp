#include "methods/newton/hessian/sampled_hessian.hpp"

#include "kernels/kernels.hpp"
#include "kernels/prefetch.hpp"
#include "methods/newton/hessian/cost_model.hpp"

namespace shardfit::newton {
/// Turns rows of the data into rows in the variables of one output.
class RunReader {
 public:
  RunReader(const Objective& objective, const Coordinates& coordinates, Range run)
      : rows_(objective.rows()),
        size_(run.size()),
        intercept_(coordinates.is_intercept(run.last - 1)),
        centres_(coordinates.centres.segment(run.first, size_)),
        scales_(coordinates.scales.segment(run.first, size_)) {
    for (Index v = run.first; v < run.last - (intercept_ ? 1 : 0); ++v) {
      columns_.push_back(static_cast<std::int32_t>(coordinates.column(v)));
    }
    if (!rows_.is_sparse()) return;
    variable_of_.assign(rows_.columns, -1);
    for (std::int32_t v = 0; v < std::ssize(columns_); ++v) variable_of_[columns_[v]] = v;
  }

  /// out_v = factor scale_v (x_v - centre_v), with x = 1 for the intercept.
  template <class T>
  void read(Index index, double factor, T* out) const {
    const Row row = row_of(rows_, index);
    const auto put = [&](Index v, double x) {
      out[v] = static_cast<T>(factor * scales_[v] * (x - centres_[v]));
    };
    if (intercept_) put(size_ - 1, 1);
    if (row.sparse) {
      for (Index v = 0; v < std::ssize(columns_); ++v) put(v, 0);
      for_each_entry(row, [&](Index j, double x) {
        if (variable_of_[j] >= 0) put(variable_of_[j], x);
      });
    } else if (std::ssize(columns_) < rows_.columns) {
      for (Index v = 0; v < std::ssize(columns_); ++v) put(v, entry_of(row, columns_[v]));
    } else if constexpr (std::is_same_v<T, float>) {
      kernels::standardize(row, centres_.data(), scales_.data(), factor, out);
    } else {
      for_each_entry(row, put);
    }
  }

  /// Whether sparse outer products beat syrk. They are centred afterwards, which would cancel
  /// too many digits for a column far from zero.
  [[nodiscard]] bool prefers_outer_products(const RowSample& sample) const {
    if (!rows_.is_sparse() || centres_.cwiseProduct(scales_).cwiseAbs().maxCoeff() > 1e3)
      return false;
    double advantage = 0;
    for (std::size_t t = 0; t < sample.rows.size(); t += 1 + sample.rows.size() / 32) {
      double kept = 0;
      for_each_entry(row_of(rows_, sample.rows[t]),
                     [&](Index j, double /*x*/) { kept += variable_of_[j] >= 0 ? 1 : 0; });
      advantage += gram_row_seconds(static_cast<double>(size_)) - outer_product_seconds(kept);
    }
    return advantage > 0;
  }

  /// The sum of factor(t) x x' over the sample's rows t, in the variables.
  template <class Factor>
  [[nodiscard]] Matrix outer_products(const RowSample& sample, Factor factor) const {
    Matrix sums = Matrix::Zero(size_, size_);
    std::vector<std::pair<Index, double>> kept(size_ + 1);
    for (Index t = 0; t < std::ssize(sample.rows); ++t) {
      prefetch_ahead(sample, t);
      Index count = 0;
      // Writing every entry and then keeping some costs less than a branch.
      for_each_entry(row_of(rows_, sample.rows[t]), [&](Index j, double x) {
        kept[count] = {variable_of_[j], x};
        count += variable_of_[j] >= 0 ? 1 : 0;
      });
      if (intercept_) kept[count++] = {size_ - 1, 1};
      const double weight = factor(t);
      for (Index a = 0; a < count; ++a) {
        double* column = &sums(0, kept[a].first);
        const double scaled = weight * kept[a].second;
        for (Index b = a; b < count; ++b) column[kept[b].first] += scaled * kept[b].second;
      }
    }
    // The intercept's row holds the weighted sums of the columns, and its last entry the weight.
    const Vector totals = sums.row(size_ - 1);
    for (Index a = 0; a < size_; ++a) {
      const double centred_total = totals[a] - centres_[a] * totals[size_ - 1];
      for (Index b = a; b < size_; ++b) {
        const double centred = sums(b, a) - centres_[a] * totals[b] - centres_[b] * centred_total;
        sums(b, a) = scales_[a] * centred * scales_[b];
      }
    }
    return sums;
  }

  void prefetch_ahead(const RowSample& sample, Index t) const {
    if (t + 8 < std::ssize(sample.rows) && rows_.is_sparse()) {
      __builtin_prefetch(rows_.offsets + sample.rows[t + 8]);
    }
    if (t + 3 < std::ssize(sample.rows)) prefetch_row(row_of(rows_, sample.rows[t + 3]));
  }

 private:
  Rows rows_;
  Index size_;
  bool intercept_;
  Vector centres_;
  Vector scales_;
  std::vector<std::int32_t> columns_;
  std::vector<std::int32_t> variable_of_;
};

namespace {

/// Rows gathered for one call of syrk.
constexpr Index kPanelRows = 256;

/// gram += sign sum_t a_t a_t', where fill(t, out) writes a_t.
template <class T, class Fill>
void add_gram_of(Index count, T sign, Fill fill, blas::MatrixOf<T>& gram) {
  blas::MatrixOf<T> panel(gram.rows(), std::min(kPanelRows, count));
  for (Index first = 0; first < count; first += kPanelRows) {
    const Index length = std::min(kPanelRows, count - first);
    for (Index t = 0; t < length; ++t) fill(first + t, panel.col(t).data());
    blas::add_gram(panel.data(), length, sign, gram);
  }
}

/// The square root of a weight, or zero where products of it would be slow subnormal numbers.
double root_or_zero(double weight, double mean_weight) {
  return weight > 1e-20 * mean_weight ? std::sqrt(weight) : 0;
}

template <class T>
void sample_one_output(const RunReader& reader, const Curvature& curvature, Index output,
                       const RowSample& sample, blas::MatrixOf<T>& block) {
  const auto weight = [&](Index t) {
    return sample.weights[t] * curvature.at(sample.rows[t], output);
  };
  if (reader.prefers_outer_products(sample)) {
    block = reader.outer_products(sample, weight).template cast<T>();
    return;
  }
  const auto fill = [&](Index t, T* out) {
    reader.prefetch_ahead(sample, t);
    reader.read(sample.rows[t], root_or_zero(weight(t), curvature.mean(output)), out);
  };
  add_gram_of(std::ssize(sample.rows), T{1}, fill, block);
}

}  // namespace

template <class T>
void sample_hessian(const Objective& objective, const Curvature& curvature,
                    const Coordinates& coordinates, const RowSample& sample,
                    blas::MatrixOf<T>& hessian) {
  hessian.setZero(coordinates.size(), coordinates.size());
  std::vector<RunReader> readers;
  for (const Range run : coordinates.runs) readers.emplace_back(objective, coordinates, run);
  if (readers.empty()) return;
  if (readers.size() == 1) {
    sample_one_output(readers[0], curvature, coordinates.output(0), sample, hessian);
    return;
  }

  // Softmax: -p_k p_l x x' between two classes, and p_k (1 - p_k) x x' within one.
  const auto fill = [&](Index t, T* out) {
    for (std::size_t r = 0; r < readers.size(); ++r) {
      const Index first = coordinates.runs[r].first;
      const double p = curvature.probability(sample.rows[t], coordinates.output(first));
      readers[r].read(sample.rows[t], p > 1e-12 ? std::sqrt(sample.weights[t]) * p : 0,
                      out + first);
    }
  };
  add_gram_of(std::ssize(sample.rows), T{-1}, fill, hessian);
  for (std::size_t r = 0; r < readers.size(); ++r) {
    const Range run = coordinates.runs[r];
    blas::MatrixOf<T> block = blas::MatrixOf<T>::Zero(run.size(), run.size());
    sample_one_output(readers[r], curvature, coordinates.output(run.first), sample, block);
    hessian.block(run.first, run.first, run.size(), run.size()) = block;
  }
}

template <class T>
void complete_hessian(const Objective& objective, const Coordinates& coordinates, bool blind,
                      blas::MatrixOf<T>& hessian) {
  const double least_diagonal = blind ? 0.7 : 0;
  for (Index v = 0; v < coordinates.size(); ++v) {
    const double scale = coordinates.is_intercept(v) ? 0 : coordinates.scales[v];
    const double diagonal = hessian(v, v) + objective.penalty().l2 * scale * scale;
    hessian(v, v) = static_cast<T>(diagonal > 1e-30 ? std::max(diagonal, least_diagonal) : 1);
  }
}

template void sample_hessian(const Objective&, const Curvature&, const Coordinates&,
                             const RowSample&, Eigen::MatrixXf&);
template void sample_hessian(const Objective&, const Curvature&, const Coordinates&,
                             const RowSample&, Eigen::MatrixXd&);
template void complete_hessian(const Objective&, const Coordinates&, bool, Eigen::MatrixXf&);
template void complete_hessian(const Objective&, const Coordinates&, bool, Eigen::MatrixXd&);

}  // namespace shardfit::newton
