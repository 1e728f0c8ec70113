#include "fit/lda_fit.hpp"

namespace shardfit {

std::unique_ptr<Iteration> make_lda_iteration(const Job& /*job*/) {
  throw InputError("--model lda is not available");
}

}  // namespace shardfit
