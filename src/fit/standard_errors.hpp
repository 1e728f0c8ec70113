#pragma once

#include "fit/job.hpp"

/// The standard errors of an unpenalized fit, as R's glm has them.
namespace shardfit {

/// What can be refused without the data.
void check_standard_errors_request(const Problem& problem);

/// Refuses bounds, too many parameters, and collinear columns, which it names. Collective.
void check_standard_errors(const Job& job, const Objective& objective);

/// Takes a model, still on the columns as they were solved, to its optimum's last digits, and adds
/// the errors, which are for the user's columns, the dispersion and the deviances. Collective.
void add_standard_errors(const Job& job, const Objective& objective, Result& result);

}  // namespace shardfit
