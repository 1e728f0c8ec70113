#include "methods/finite_sum/linear_sum.hpp"

#include <algorithm>
#include <cmath>

#include "data/random.hpp"
#include "kernels/kernels.hpp"
#include "kernels/prefetch.hpp"
#include "methods/base/solver.hpp"

namespace shardfit {
namespace {

/// n share_i, which is 1 without weights.
double relative_weight(const Objective& objective, Index row) {
  return objective.share(row) * static_cast<double>(objective.total_rows());
}

class LinearSum final : public LocalSum {
 public:
  explicit LinearSum(const Objective& objective)
      : objective_(objective), margins_(objective.outputs()), derivatives_(objective.outputs()) {}

  [[nodiscard]] Index rows() const override { return objective_.own_rows(); }
  [[nodiscard]] Index dimension() const override { return objective_.size(); }

  double add(const Vector& x, std::span<const Index> batch, double factor,
             double* gradient) override {
    const auto count = static_cast<double>(batch.size());
    double values = count * objective_.penalty_value(x);
    for (Index at = 0; at < std::ssize(batch); ++at) {
      if (at + 1 < std::ssize(batch)) prefetch_row(objective_.design().row(batch[at + 1]));
      values += add_term(x, batch[at], factor, gradient);
    }
    if (gradient == nullptr) return values;
    const Penalty scaled = objective_.penalty().at(factor * count * objective_.penalty().l2, 0);
    objective_.for_each_coefficient_run({0, dimension()}, [&](Index first, Index length) {
      scaled.add_smooth_gradient(x.segment(first, length), 0,
                                 Eigen::Map<Vector>(gradient + first, length));
    });
    return values;
  }

 private:
  double add_term(const Vector& x, Index index, double factor, double* gradient) {
    const double weight = relative_weight(objective_, index);
    if (weight == 0) return 0;
    const Row row = objective_.design().row(index);
    const Index columns = objective_.columns();
    for (Index k = 0; k < objective_.outputs(); ++k) {
      const double* w = x.data() + k * objective_.stride();
      margins_[k] = kernels::dot(row, w) + w[columns] + objective_.offset(index);
    }
    const double target = objective_.target(index);
    double value = 0;
    objective_.loss().evaluate(margins_.data(), &target, 1, &value, derivatives_.data());
    for (Index k = 0; gradient != nullptr && k < objective_.outputs(); ++k) {
      double* sums = gradient + k * objective_.stride();
      const double slope = factor * weight * derivatives_[k];
      kernels::add_row(row, slope, sums);
      if (objective_.has_intercept()) sums[columns] += slope;
    }
    return weight * value;
  }

  const Objective& objective_;
  Vector margins_;
  Vector derivatives_;
};

/// A bound on the loss's second derivative. Where it has none, a guess at that near the optimum.
double curvature_bound(const Objective& objective, Index row) {
  const double bound = objective.loss().traits().smoothness;
  return std::isfinite(bound)
             ? bound
             : std::max(curvature_at_fit(objective.loss(), objective.target(row)), 1.0);
}

double largest_row_smoothness(const Objective& objective, const Coordinates& coordinates) {
  const Index columns = objective.columns();
  const Vector scales = coordinates.is_identity()
                            ? Vector::Ones(columns)
                            : Vector(coordinates.units.head(columns).cwiseAbs2());
  const Vector centres =
      coordinates.centres.size() > 0 ? coordinates.centres : Vector::Zero(columns);
  // A sparse row is the row of zeros, corrected in its stored entries.
  const double zero_row = objective.design().is_sparse() ? scales.dot(centres.cwiseAbs2()) : 0;
  double largest = 0;
  for (Index i = 0; i < objective.own_rows(); ++i) {
    const Row row = objective.design().row(i);
    double norm = zero_row + (objective.has_intercept() ? 1 : 0);
    for_each_entry(row, [&](Index j, double value) {
      norm += scales[j] * (row.sparse ? value * (value - 2 * centres[j])
                                      : (value - centres[j]) * (value - centres[j]));
    });
    largest =
        std::max(largest, relative_weight(objective, i) * curvature_bound(objective, i) * norm);
  }
  return objective.communicator().max(largest);
}

/// The largest eigenvalue of the mean loss's bound on its Hessian, by power iteration.
double mean_loss_smoothness(const Objective& objective, const Coordinates& coordinates) {
  constexpr int kIterations = 8;
  const Random random(0, 0);
  Vector direction =
      Vector::NullaryExpr(objective.size(), [&](Index at) { return random.uniform(at); });
  Vector margins;
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    objective.multiply(coordinates.to_model(direction.stableNormalized()), margins);
    for (Index i = 0; i < objective.own_rows(); ++i) {
      margins.segment(i * objective.outputs(), objective.outputs()) *=
          curvature_bound(objective, i);
    }
    objective.transposed_product(margins, direction);
    coordinates.pull_back(direction);
  }
  return direction.stableNorm();
}

}  // namespace

std::unique_ptr<LocalSum> make_linear_sum(const Objective& objective) {
  return std::make_unique<LinearSum>(objective);
}

Coordinates standard_linear_coordinates(const Objective& objective) {
  Coordinates coordinates{.units = Vector::Ones(objective.size())};
  if (objective.has_intercept()) coordinates.centres = objective.statistics().means;
  coordinates.units.head(objective.columns()) = column_units(objective, coordinates.centres);
  return coordinates;
}

SumProfile profile_linear_sum(const Objective& objective, const Coordinates& coordinates) {
  // This refuses values that are not finite.
  static_cast<void>(objective.statistics());
  double ridge = range_of_l2(objective.penalty()).most;
  if (!coordinates.is_identity() && objective.columns() > 0) {
    ridge *= coordinates.units.head(objective.columns()).cwiseAbs2().maxCoeff();
  }
  const double row = largest_row_smoothness(objective, coordinates) + ridge;
  const double whole = mean_loss_smoothness(objective, coordinates) + ridge;
  const Index stored = objective.total_entries() / objective.total_rows() + 1;
  const bool convex = objective.loss().traits().convex;
  return {.kind = convex ? SumProfile::Kind::convex : SumProfile::Kind::general,
          .smoothness = row > 0 ? row : 1,
          .alignment = row > 0 ? whole / row : 1,
          .least_batch = std::max<Index>(objective.stride() / stored, 1)};
}

}  // namespace shardfit
