#pragma once

#include "fit/job.hpp"

namespace shardfit {

/// Names the features of a direction that separates rows in the summary, the weightiest first. A
/// fit that has stalled becomes unbounded, and one that has converged gets a warning.
void report_separation(const Job& job, const Objective& objective, const Vector& direction,
                       Summary& summary);

/// The first few of a summary's separating features, in quotes.
std::string separating_features(const Summary& summary);

}  // namespace shardfit
