#pragma once

#include <memory>

#include "fit/job.hpp"
#include "fit/loop/iteration.hpp"

namespace shardfit {

std::unique_ptr<Iteration> make_lda_iteration(const Job& job);

}  // namespace shardfit
