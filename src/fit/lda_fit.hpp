#pragma once

#include <memory>

#include "fit/iteration.hpp"
#include "fit/job.hpp"

namespace shardfit {

std::unique_ptr<Iteration> make_lda_iteration(const Job& job);

}  // namespace shardfit
