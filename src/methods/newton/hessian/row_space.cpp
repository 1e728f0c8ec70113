#include "methods/newton/hessian/row_space.hpp"

#include "kernels/row.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {

class RowSpace::Factored final : public Preconditioner {
 public:
  /// Factors I + R (X D^-1 X') R for each output, where R^2 = W.
  Factored(const RowSpace& space, const Curvature& curvature)
      : space_(space), objective_(space.objective_) {
    const Communicator& communicator = objective_.communicator();
    roots_.setZero(objective_.outputs(), objective_.total_rows());
    for (Index i = 0; i < objective_.rows().count; ++i) {
      for (Index k = 0; k < roots_.rows(); ++k) {
        roots_(k, objective_.first_row() + i) = std::sqrt(objective_.share(i) * curvature.at(i, k));
      }
    }
    communicator.sum_in_place(roots_);
    for (Index k = 0; k < roots_.rows(); ++k) {
      const Vector root = roots_.row(k);
      Matrix factor = root.asDiagonal() * space.gram_ * root.asDiagonal();
      factor.diagonal().array() += 1;
      if (!shared_cholesky(communicator, factor, space.poll_)) return;
      factors_.push_back(std::move(factor));
    }
  }

  [[nodiscard]] bool complete() const { return std::ssize(factors_) == roots_.rows(); }

  void solve(Vector& v) const override {
    objective_.communicator().gather_shares(as_span(v));
    centre_over_classes(objective_, v);
    Vector divided = v;
    space_.divide(divided);
    Vector values;
    objective_.multiply(divided, values);

    Matrix all = Matrix::Zero(roots_.rows(), roots_.cols());
    auto own = all.middleCols(objective_.first_row(), objective_.rows().count);
    own = values.reshaped(own.rows(), own.cols());
    objective_.communicator().sum_in_place(all);
    for (Index k = 0; k < all.rows(); ++k) {
      Vector x = all.row(k).cwiseProduct(roots_.row(k));
      blas::solve_cholesky(factors_[k], x);
      all.row(k) = x.transpose().cwiseProduct(roots_.row(k));
    }
    // The product below multiplies each row by its share.
    for (Index i = 0; i < own.cols(); ++i) {
      if (objective_.share(i) > 0) own.col(i) /= objective_.share(i);
    }
    objective_.transposed_product(own.reshaped(), divided);
    v -= divided;
    space_.divide(v);
    centre_over_classes(objective_, v);
  }

 private:
  const RowSpace& space_;
  const Objective& objective_;
  Matrix roots_;  ///< Outputs x all ranks' rows.
  std::vector<Matrix> factors_;
};

double RowSpace::padding_for(const Objective& objective, const Curvature& curvature) {
  double widest = 0;
  for (Index j = 0; j < objective.columns(); ++j) {
    widest = std::max(widest, objective.spread(objective.statistics(), j));
  }
  double padding = guard::kPadding;
  while (padding > guard::kMostPadding * curvature.mean(Curvature::kAllOutputs) &&
         padding * widest > objective.penalty().l2) {
    padding /= guard::kPaddingStep;
  }
  return padding;
}

RowSpace::RowSpace(const Objective& objective, double padding, std::function<void()> poll)
    : objective_(objective),
      poll_(std::move(poll)),
      padding_(padding),
      centres_(objective.has_intercept() ? objective.statistics().means
                                         : Vector::Zero(objective.columns())),
      inverses_(objective.stride()) {
  const ColumnStatistics& statistics = objective.statistics();
  for (Index j = 0; j < objective.columns(); ++j) {
    const double bend = objective.penalty().of(j).l2 + padding * objective.spread(statistics, j);
    inverses_[j] = bend > kTiny ? 1 / bend : 0;
  }
  inverses_[objective.columns()] =
      objective.has_intercept() ? 1 / (guard::kInterceptPadding * padding) : 0;

  // In each round every rank is sent all rows of a few columns, and multiplies those.
  constexpr Index kColumnsARound = 256;
  const Communicator& communicator = objective.communicator();
  const Index rows = objective.total_rows();
  gram_.setZero(rows, rows);
  std::vector<std::vector<std::byte>> outgoing(communicator.size());
  for (Index first = 0; first < objective.columns();
       first += kColumnsARound * communicator.size()) {
    poll_();
    const auto columns_of = [&](Index rank) {
      return Range{std::min(first + rank * kColumnsARound, objective.columns()),
                   std::min(first + (rank + 1) * kColumnsARound, objective.columns())};
    };
    for (int rank = 0; rank < communicator.size(); ++rank) {
      outgoing[rank] = scaled_block(columns_of(rank));
    }
    Matrix by_row(columns_of(communicator.rank()).size(), rows);
    auto* end = reinterpret_cast<std::byte*>(by_row.data());
    for (const auto& part : communicator.exchange(outgoing)) end = std::ranges::copy(part, end).out;
    const Matrix panel = by_row.transpose();
    blas::add_gram(panel.data(), panel.cols(), 1.0, gram_);
  }
  sum_lower_triangles(communicator, gram_, -1);
  gram_.array() += inverses_[objective.columns()];
}

std::vector<std::byte> RowSpace::scaled_block(Range columns) const {
  Matrix block = Matrix::Zero(columns.size(), objective_.rows().count);
  for (Index i = 0; i < block.cols(); ++i) {
    const Row row = row_of(objective_.rows(), i);
    for_each_entry(row, columns.first, columns.last,
                   [&](Index j, double x) { block(j - columns.first, i) = x; });
  }
  block.colwise() -= centres_.segment(columns.first, columns.size());
  block.array().colwise() *=
      Vector(inverses_.segment(columns.first, columns.size()).cwiseSqrt()).array();
  const auto bytes = std::as_bytes(std::span(block.data(), block.size()));
  return {bytes.begin(), bytes.end()};
}

void RowSpace::divide(Vector& v) const {
  const Index columns = objective_.columns();
  for (Index k = 0; k < objective_.outputs(); ++k) {
    auto part = v.segment(k * objective_.stride(), objective_.stride());
    part.head(columns) -= part[columns] * centres_;
    part.array() *= inverses_.array();
    part[columns] -= centres_.dot(part.head(columns));
  }
}

std::unique_ptr<Preconditioner> RowSpace::factor(const Curvature& curvature) const {
  auto factored = std::make_unique<Factored>(*this, curvature);
  if (!factored->complete()) return nullptr;
  return factored;
}

}  // namespace shardfit::newton
