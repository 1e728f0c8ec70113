#include "fit/job_identity.hpp"

#include <fmt/format.h>

namespace shardfit {

Identity identify_job(const Job& job) {
  return {{"model", job.problem.model},
          {"loss", job.problem.loss},
          {"rows", fmt::to_string(job.total_rows)},
          {"columns", fmt::to_string(job.data.rows.columns)}};
}

}  // namespace shardfit
