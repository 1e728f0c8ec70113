#pragma once

#include "data/archive.hpp"
#include "design/column_map.hpp"
#include "mpi/communicator.hpp"
#include "shardfit/model.hpp"

namespace shardfit {

/// A linear model's coefficients and intercepts laid out as Point::w, the intercepts zero unless
/// `with_intercept`. Throws an InputError unless the model has `outputs` rows of coefficients.
Vector parameters_of(const Model& model, Index outputs, bool with_intercept);

/// The reverse: sets the model's coefficients and intercepts. `model.columns` must be set.
void store_parameters(const Vector& w, Model& model);

/// Collective. A checkpoint has parameters by feature, whatever columns the solver works on.
void archive_parameters(Archive& archive, const Communicator& communicator, const ColumnMap& map,
                        const std::string& name, Vector& w);

}  // namespace shardfit
