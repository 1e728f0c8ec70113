#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>

namespace shardfit {

using Index = std::int64_t;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

inline std::span<double> as_span(Vector& vector) {
  return {vector.data(), static_cast<std::size_t>(vector.size())};
}

inline Eigen::Map<const Vector> as_vector(std::span<const double> values) {
  return {values.data(), std::ssize(values)};
}

}  // namespace shardfit
