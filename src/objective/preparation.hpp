#pragma once

#include <vector>

#include "design/observations.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/model.hpp"

/// Changes to the data that are part of the problem.
namespace shardfit {

/// The weights, scaled so that every class has the same total and the sum stays. Collective.
std::vector<double> balanced_weights(const Communicator& communicator, const Observations& data);

/// Gives each column that varies unit variance: column j becomes (x_j - centres_j) / spreads_j.
/// Centring does not change a problem that has an intercept, so sparse rows stay sparse; dense
/// rows are then centred for the solvers' sake.
struct ColumnScaling {
  /// Collective.
  ColumnScaling(const Communicator& communicator, const Observations& data, bool intercept);

  /// A view, so that the certificate is never for a rounded copy.
  [[nodiscard]] Design view(const Design& design) const;
  /// Each rewrites a linear model so that it gives the same margins on the other columns.
  void to_original_columns(Model& model) const;
  void to_scaled_columns(Model& model) const;

  Vector centres;
  Vector spreads;
  bool of_floats = false;  ///< Whether the given rows are float32.
};

}  // namespace shardfit
