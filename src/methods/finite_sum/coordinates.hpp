#pragma once

#include <memory>

#include "methods/finite_sum/local_sum.hpp"
#include "objective/objective.hpp"

namespace shardfit {

/// A linear change of variables that makes a model on raw columns look, to a method, like one on
/// centred and scaled columns. F and its penalty stay the same. Empty, it changes nothing.
struct Coordinates {
  Vector units{};    ///< A model's parameter is this times the method's variable, before centring.
  Vector centres{};  ///< Of the columns; empty for none.
  /// With centres, the parameters start with columns x width weights, and then width biases.
  Index width = 1;

  [[nodiscard]] bool is_identity() const { return units.size() == 0; }
  [[nodiscard]] Vector to_model(const Vector& x) const;
  [[nodiscard]] Vector from_model(Vector parameters) const;
  /// Turns a gradient in the model's parameters into one in the method's variables.
  void pull_back(Vector& gradient) const;
};

/// `sum` as a function of the method's variables.
std::unique_ptr<LocalSum> in_coordinates(std::unique_ptr<LocalSum> sum,
                                         const Coordinates& coordinates);

/// Collective. One over each column's spread about `centres`, which may be empty. A column that is
/// rarely far from its centre counts as wider, so that no scaled value lies beyond 5.
Vector column_units(const Objective& objective, const Vector& centres);

}  // namespace shardfit
