#pragma once

#include <string>

#include "python/conversions.hpp"
#include "shardfit/request.hpp"

namespace shardfit::python {

/// What was passed for a keyword, for the library to judge.
OptionValue option_value(OptionType type, nb::handle given);

/// A short text that is the same on two ranks if the values have the same effect.
std::string fingerprint(OptionType type, const OptionValue& given);

}  // namespace shardfit::python
