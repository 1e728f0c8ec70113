#pragma once

// Comes before any header of Highway. The kernels keep vectors in arrays and structs, which those
// of SVE and RISC-V, having no size, do not allow. On aarch64 that leaves NEON.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
