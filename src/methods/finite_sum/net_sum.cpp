#include "methods/finite_sum/net_sum.hpp"

#include <algorithm>
#include <cmath>

#include "nets/network.hpp"

namespace shardfit {
namespace {

class NetSum final : public LocalSum {
 public:
  NetSum(const Objective& objective, const Architecture& net)
      : objective_(objective), layers_(net.layers), network_(net, objective.design()) {}

  [[nodiscard]] Index rows() const override { return objective_.own_rows(); }
  [[nodiscard]] Index dimension() const override { return layers_.back().end(); }

  double add(const Vector& x, std::span<const Index> batch, double factor,
             double* gradient) override {
    network_.set_parameters({x.data(), static_cast<std::size_t>(x.size())});
    double values = 0;
    for (Index first = 0; first < std::ssize(batch); first += network_.capacity()) {
      const auto part =
          batch.subspan(first, std::min(network_.capacity(), std::ssize(batch) - first));
      values += forward(part);
      if (gradient != nullptr) network_.backward(part, derivatives_);
    }
    if (gradient != nullptr) {
      Eigen::Map<Vector>(gradient, dimension()) += factor * network_.gradient().cast<double>();
    }
    return values + add_penalty(x, static_cast<double>(batch.size()), factor, gradient);
  }

 private:
  /// Returns the sum of the weighted losses, and leaves their derivatives in `derivatives_`.
  double forward(std::span<const Index> batch) {
    const Index count = std::ssize(batch);
    const Matrix outputs = network_.forward(batch).cast<double>();
    const Vector targets =
        Vector::NullaryExpr(count, [&](Index i) { return objective_.target(batch[i]); });
    Vector losses(count);
    derivatives_.resize(outputs.rows(), count);
    objective_.loss().evaluate(outputs.data(), targets.data(), count, losses.data(),
                               derivatives_.data());
    double values = 0;
    for (Index i = 0; i < count; ++i) {
      const double weight =
          objective_.share(batch[i]) * static_cast<double>(objective_.total_rows());
      if (weight == 0) {
        derivatives_.col(i).setZero();
      } else {
        derivatives_.col(i) *= weight;
        values += weight * losses[i];
      }
    }
    return values;
  }

  double add_penalty(const Vector& x, double count, double factor, double* gradient) const {
    const double strength = count * objective_.penalty().uniform().curvature();
    if (strength == 0) return 0;
    double value = 0;
    for (const Layer& layer : layers_) {
      const auto weights = x.segment(layer.first, layer.weights());
      value += strength / 2 * weights.squaredNorm();
      if (gradient == nullptr) continue;
      Eigen::Map<Vector>(gradient + layer.first, layer.weights()) += factor * strength * weights;
    }
    return value;
  }

  const Objective& objective_;
  std::vector<Layer> layers_;
  Network network_;
  Matrix derivatives_;
};

/// The weighted mean of (target - centre)^power.
double target_moment(const Objective& objective, double centre, int power) {
  double sum = 0;
  for (Index i = 0; i < objective.own_rows(); ++i) {
    sum += objective.share(i) * std::pow(objective.target(i) - centre, power);
  }
  return objective.communicator().sum(sum);
}

}  // namespace

std::unique_ptr<LocalSum> make_net_sum(const Objective& objective, const Architecture& net) {
  return std::make_unique<NetSum>(objective, net);
}

Coordinates standard_net_coordinates(const Objective& objective, const Architecture& net) {
  const ColumnStatistics& statistics = objective.statistics();
  const Layer& first = net.layers.front();
  Coordinates coordinates{.units = Vector::Ones(net.parameters()), .width = first.outputs};
  if (net.convolutions.empty()) {
    coordinates.centres = statistics.means;
    Eigen::Map<Matrix>(coordinates.units.data(), first.outputs, first.inputs).rowwise() =
        column_units(objective, coordinates.centres).transpose();
  } else if (const double square = (statistics.variances + statistics.means.cwiseAbs2()).mean();
             square > 0) {
    coordinates.units.head(first.weights()).setConstant(1 / std::sqrt(square));
  }

  const LossTraits& loss = objective.loss().traits();
  if (loss.task == Task::regression && loss.identity_link) {
    const double deviation = std::sqrt(target_moment(objective, target_moment(objective, 0, 1), 2));
    const Index last = net.layers.back().first;
    if (std::isnormal(deviation)) coordinates.units.tail(net.parameters() - last) *= deviation;
  }
  return coordinates;
}

double neutral_output(const Objective& objective) {
  if (objective.loss().traits().task != Task::regression) return 0;
  return objective.loss().link(target_moment(objective, 0, 1));
}

}  // namespace shardfit
