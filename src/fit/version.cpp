#include "shardfit/shardfit.hpp"

namespace shardfit {

std::string_view version() { return SHARDFIT_VERSION; }

}  // namespace shardfit
