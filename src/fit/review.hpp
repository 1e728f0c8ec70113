#pragma once

#include "fit/job.hpp"

/// A look at a fitted linear model, still on the columns as they were solved. All is collective.
namespace shardfit {

/// Notes the columns' deviations in the model, and warns if huber's delta is far from the scale of
/// the residuals.
void review_model(const Job& job, const Objective& objective, Result& result);

/// Takes a small unpenalized fit by `auto` to its optimum's last digits, since its coefficients are
/// likely to be read, and compared with those of other programs. So too one with an l2 penalty
/// whose tolerance is at the rounding of F.
void polish_if_cheap(const Job& job, const Objective& objective, Result& result);

/// Warns if a path's penalties held back a column that matters, because others are far wider.
void review_column_scales(const Job& job, const Objective& objective, const Model& model);

}  // namespace shardfit
