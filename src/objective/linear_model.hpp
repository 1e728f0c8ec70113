#pragma once

#include "data/vector.hpp"
#include "shardfit/model.hpp"

namespace shardfit {

/// A linear model's coefficients and intercepts laid out as Point::w, the intercepts zero unless
/// `with_intercept`. Throws an InputError unless the model has `outputs` rows of coefficients.
Vector parameters_of(const Model& model, Index outputs, bool with_intercept);

/// The reverse: sets the model's coefficients and intercepts. `model.columns` must be set.
void store_parameters(const Vector& w, Model& model);

}  // namespace shardfit
