// For far more columns than rows. The Hessian is D + X' W X, with D the l2 term and W the rows'
// curvatures, so by Woodbury's identity its inverse needs only a rows x rows matrix:
//
//   D^-1 - D^-1 X' (W^-1 + X D^-1 X')^-1 X D^-1
#include "methods/newton/directions/quasi_newton.hpp"
#include "methods/newton/hessian/shared_cholesky.hpp"

namespace shardfit::newton {
namespace {

class RowFactor final : public QuasiNewton {
 public:
  using QuasiNewton::QuasiNewton;

  static double cost(const Workspace& workspace, const Shape& /*shape*/, int /*effort*/) {
    const Objective& objective = workspace.objective;
    const CostModel& costs = workspace.costs;
    const auto rows = static_cast<double>(objective.total_rows());
    const bool suits = objective.total_rows() < objective.columns() ||
                       workspace.choices.use_of(kRowFactor.name) == Use::named;
    if (!suits || !costs.has_room(objective.total_rows(), 1, 8 * objective.outputs()))
      return kNever;
    const double gram = static_cast<double>(objective.stride()) * 2 *
                        (gram_row_seconds(rows) + rows * seconds::kParameter) / costs.ranks();
    return gram + (workspace.loss.quadratic ? 1 : kMatrixBuilds) *
                      (factors_cost(workspace) + kLeastPasses * costs.pass());
  }

  [[nodiscard]] std::string describe() const override {
    return "L-BFGS on a Cholesky factor in the space of the rows";
  }
  void learn(const Point& point, const Vector& direction, double t, double decrease) override {
    workspace_.count_passes(1);  // That of `precondition`.
    QuasiNewton::learn(point, direction, t, decrease);
  }

 private:
  static double factors_cost(const Workspace& workspace) {
    return 2 * static_cast<double>(workspace.objective.outputs()) *
           workspace.costs.factorization(workspace.objective.total_rows());
  }
  [[nodiscard]] bool is_exact() const override { return true; }
  [[nodiscard]] bool is_due(const Point& point, Index age) const override {
    return workspace_.loss.kinked ||
           history_.calls_for_rebuild(workspace_.curvature.drift_to(point), age,
                                      factors_cost(workspace_) / workspace_.costs.pass());
  }
  void take_curvature(const Point& point) override {
    workspace_.set_curvature(workspace_.curvature.values_at(point, workspace_.steps));
    workspace_.elapsed += factors_cost(workspace_);
  }

  /// D gets this fraction of each column's variance, or the subtraction above would cancel every
  /// digit. It follows the curvature down in coarse steps, for as long as it outweighs l2.
  [[nodiscard]] double needed_padding() const {
    constexpr double kFirstPadding = 1e-10;
    constexpr double kPaddingStep = 1000;
    double widest = 0;
    for (Index j = 0; j < objective_.columns(); ++j)
      widest = std::max(widest, objective_.spread(objective_.statistics(), j));
    const double most =
        kFirstPadding * kPaddingStep * workspace_.curvature.mean(Curvature::kAllOutputs);
    double padding = kFirstPadding;
    while (padding > most && padding * widest > objective_.penalty().l2) padding /= kPaddingStep;
    return padding;
  }

  /// Factors I + R (X D^-1 X') R for each output, where R^2 = W.
  bool build() override {
    if (const std::pair wanted(needed_padding(), objective_.penalty().l2); wanted != gram_is_for_) {
      gram_is_for_ = {};
      make_gram(wanted.first);
      gram_is_for_ = wanted;
    }
    roots_.setZero(objective_.outputs(), objective_.total_rows());
    for (Index i = 0; i < objective_.own_rows(); ++i) {
      for (Index k = 0; k < roots_.rows(); ++k)
        roots_(k, objective_.first_row() + i) =
            std::sqrt(objective_.share(i) * workspace_.curvature.at(i, k));
    }
    communicator_.sum_in_place(roots_);
    factors_.clear();
    for (const auto root : roots_.rowwise()) {
      Matrix& factor = factors_.emplace_back(root.asDiagonal() * gram_ * root.asDiagonal());
      factor.diagonal().array() += 1;
      if (!shared_cholesky(communicator_, factor, [this] { workspace_.poll(); })) return false;
    }
    return true;
  }

  // In each round every rank is sent all rows of a few columns, and multiplies those.
  void make_gram(double padding) {
    constexpr double kInterceptPadding = 100;  // Times the columns'.
    constexpr Index kColumnsARound = 256;
    const Index columns = objective_.columns();
    centres_ = objective_.has_intercept() ? objective_.statistics().means : Vector::Zero(columns);
    inverses_.resize(objective_.stride());
    for (Index j = 0; j < columns; ++j) {
      const double ridge =
          objective_.penalty().of(j).l2 + padding * objective_.spread(objective_.statistics(), j);
      inverses_[j] = ridge > kTiny ? 1 / ridge : 0;
    }
    inverses_[columns] = objective_.has_intercept() ? 1 / (kInterceptPadding * padding) : 0;

    gram_.setZero(objective_.total_rows(), objective_.total_rows());
    std::vector<std::vector<std::byte>> outgoing(communicator_.size());
    for (Index first = 0; first < columns; first += kColumnsARound * communicator_.size()) {
      workspace_.poll();
      const auto columns_of = [&](Index rank) {
        return Range{std::min(first + rank * kColumnsARound, columns),
                     std::min(first + (rank + 1) * kColumnsARound, columns)};
      };
      for (int rank = 0; rank < communicator_.size(); ++rank)
        outgoing[rank] = scaled_block(columns_of(rank));
      Matrix by_row(columns_of(communicator_.rank()).size(), gram_.rows());
      auto* end = reinterpret_cast<std::byte*>(by_row.data());
      for (const auto& letter : communicator_.exchange(outgoing))
        end = std::ranges::copy(letter, end).out;
      const Matrix panel = by_row.transpose();
      blas::add_gram(panel.data(), panel.cols(), 1.0, gram_);
    }
    sum_lower_triangles(communicator_, gram_, -1);
    gram_.array() += inverses_[columns];
  }

  /// This rank's rows of X D^-1/2 on the given columns, row after row.
  [[nodiscard]] std::vector<std::byte> scaled_block(Range columns) const {
    Matrix block = dense_columns(objective_.design(), columns);
    block.colwise() -= centres_.segment(columns.first, columns.size());
    block.array().colwise() *=
        Vector(inverses_.segment(columns.first, columns.size()).cwiseSqrt()).array();
    const auto bytes = std::as_bytes(std::span(block.data(), block.size()));
    return {bytes.begin(), bytes.end()};
  }

  /// v = D^-1 v, for centred columns.
  void divide(Vector& v) const {
    const Index columns = objective_.columns();
    for (Index k = 0; k < objective_.outputs(); ++k) {
      auto own = v.segment(k * objective_.stride(), objective_.stride());
      own.head(columns) -= own[columns] * centres_;
      own.array() *= inverses_.array();
      own[columns] -= centres_.dot(own.head(columns));
    }
  }

  void precondition(Vector& v) const override {
    communicator_.gather_shares(as_span(v));
    centre_over_classes(objective_, v);
    Vector divided = v;
    divide(divided);
    Vector values;
    objective_.multiply(divided, values);

    Matrix all = Matrix::Zero(roots_.rows(), roots_.cols());
    auto own = all.middleCols(objective_.first_row(), objective_.own_rows());
    own = values.reshaped(own.rows(), own.cols());
    communicator_.sum_in_place(all);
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
    divide(v);
    centre_over_classes(objective_, v);
  }

  std::pair<double, double> gram_is_for_;  ///< The padding and l2.
  Vector centres_;
  Vector inverses_;  ///< Of D, with the intercept's last.
  Matrix gram_;      ///< X D^-1 X'
  Matrix roots_;     ///< Outputs x all ranks' rows.
  std::vector<Matrix> factors_;
};

}  // namespace

const InnerMethodEntry kRowFactor{"row-factor",           is_smooth, RowFactor::cost,
                                  make_method<RowFactor>, false,     true};

}  // namespace shardfit::newton
