#include "methods/finite_sum/coordinates.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/row.hpp"

namespace shardfit {
namespace {

class SumInCoordinates final : public LocalSum {
 public:
  SumInCoordinates(std::unique_ptr<LocalSum> sum, Coordinates coordinates)
      : sum_(std::move(sum)), coordinates_(std::move(coordinates)) {}

  [[nodiscard]] Index rows() const override { return sum_->rows(); }
  [[nodiscard]] Index dimension() const override { return sum_->dimension(); }

  double add(const Vector& x, std::span<const Index> batch, double factor,
             double* gradient) override {
    if (gradient == nullptr) return sum_->add(coordinates_.to_model(x), batch, factor, nullptr);
    gradient_.setZero(dimension());
    const double values = sum_->add(coordinates_.to_model(x), batch, factor, gradient_.data());
    coordinates_.pull_back(gradient_);
    Eigen::Map<Vector>(gradient, dimension()) += gradient_;
    return values;
  }

 private:
  std::unique_ptr<LocalSum> sum_;
  Coordinates coordinates_;
  Vector gradient_;
};

}  // namespace

// W (row - centres) + b' = W row + b, with b = b' - W centres.
Vector Coordinates::to_model(const Vector& x) const {
  if (is_identity()) return x;
  Vector parameters = units.cwiseProduct(x);
  if (centres.size() == 0) return parameters;
  const Eigen::Map<const Matrix> weights(parameters.data(), width, centres.size());
  parameters.segment(weights.size(), width) -= weights * centres;
  return parameters;
}

Vector Coordinates::from_model(Vector parameters) const {
  if (is_identity()) return parameters;
  if (centres.size() > 0) {
    const Eigen::Map<const Matrix> weights(parameters.data(), width, centres.size());
    parameters.segment(weights.size(), width) += weights * centres;
  }
  return parameters.cwiseQuotient(units);
}

void Coordinates::pull_back(Vector& gradient) const {
  if (is_identity()) return;
  if (centres.size() > 0) {
    Eigen::Map<Matrix> weights(gradient.data(), width, centres.size());
    const Vector biases = gradient.segment(weights.size(), width);
    weights.noalias() -= biases * centres.transpose();
  }
  gradient.array() *= units.array();
}

std::unique_ptr<LocalSum> in_coordinates(std::unique_ptr<LocalSum> sum,
                                         const Coordinates& coordinates) {
  if (coordinates.is_identity()) return sum;
  return std::make_unique<SumInCoordinates>(std::move(sum), coordinates);
}

Vector column_units(const Objective& objective, const Vector& centres) {
  constexpr double kLargestScaledValue = 5;
  const ColumnStatistics& statistics = objective.statistics();
  const Vector origin = centres.size() > 0 ? centres : Vector::Zero(objective.columns());
  Vector farthest = Vector::Zero(objective.columns());
  for (Index i = 0; i < objective.own_rows(); ++i) {
    if (objective.share(i) == 0) continue;
    for_each_entry(objective.design().row(i), [&](Index column, double value) {
      farthest[column] = std::max(farthest[column], std::abs(value - origin[column]));
    });
  }
  objective.communicator().max_in_place(farthest);

  Vector units(objective.columns());
  for (Index j = 0; j < units.size(); ++j) {
    const double mean = statistics.means[j];
    const double deviation = std::hypot(std::sqrt(statistics.variances[j]), mean - origin[j]);
    const double spread = deviation > 0 ? std::max(deviation, farthest[j] / kLargestScaledValue)
                                        : std::max(std::abs(mean), 1.0);
    // The second term keeps the penalty's curvature in the new variable at most 1.
    units[j] = 1 / std::hypot(spread, std::sqrt(objective.penalty().of(j).curvature()));
  }
  return units;
}

}  // namespace shardfit
