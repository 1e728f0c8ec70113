#pragma once

#include "python/conversions.hpp"

/// The parts of the module `shardfit._core`, whose types are in shardfit/_core.pyi.
namespace shardfit::python {

void bind_models(nb::module_& module);
void bind_requests(nb::module_& module);
void bind_training(nb::module_& module);

}  // namespace shardfit::python
