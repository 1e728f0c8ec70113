#pragma once

#include <vector>

#include "methods/newton/common/curvature.hpp"

namespace shardfit::newton {

/// Well-scaled variables for some of the parameters. With an intercept the margin is written
/// (x - centres).w + b', and each variable is scaled to a curvature near 1. This changes how a
/// step is computed, never the problem.
struct Coordinates {
  /// `chosen` lists places in Point::w, rising. With an intercept, that of each output is there.
  /// A column is treated alike in all outputs. Collective if `weighted`: see
  /// Curvature::column_moments.
  Coordinates(const Objective& objective, const Curvature& curvature, std::vector<Index> chosen,
              bool weighted);

  [[nodiscard]] Index size() const { return std::ssize(parameters); }
  [[nodiscard]] Index column(Index variable) const { return parameters[variable] % stride; }
  [[nodiscard]] Index output(Index variable) const { return parameters[variable] / stride; }
  [[nodiscard]] bool is_intercept(Index variable) const { return column(variable) == stride - 1; }

  /// A gradient in the parameters, as one in the variables.
  [[nodiscard]] Vector pull(const Vector& gradient) const;
  /// A step in the parameters, as one in the variables.
  [[nodiscard]] Vector variables_of(const Vector& step) const;
  /// Writes a step in the variables to its places in a step in the parameters.
  void push(const Vector& step, Vector& out) const;

  std::vector<Index> parameters;
  std::vector<Range> runs;  ///< The variables of each output that has some.
  Vector centres;
  Vector scales;  ///< parameter = scale x variable. Zero for one that nothing depends on.
  Index stride;
};

/// Every parameter that the loss depends on.
std::vector<Index> all_parameters(const Objective& objective);

}  // namespace shardfit::newton
