#pragma once

/// Marks what the shared library exports. All else in it is hidden.
#define SHARDFIT_API [[gnu::visibility("default")]]
