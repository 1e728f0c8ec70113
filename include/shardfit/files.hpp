#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "shardfit/session.hpp"

/// For a program that reads and writes files on several ranks.
namespace shardfit {

/// Throws an InputError on all ranks unless each finds the same bytes under rank 0's `paths`. Those
/// that are no regular file there are left out. A DataSet checks its own files.
SHARDFIT_API void check_same_files(const Session& session, const std::vector<std::string>& paths);

/// Removes this process's unfinished output files and its copies of pipes. It may be called in a
/// signal handler, and the process must end afterwards.
SHARDFIT_API void remove_temporary_files();

/// A damaged file can make HDF5 loop for ever, and only the end of the process stops that. This
/// numbers the step that HDF5 is taking on any thread, so that a program can watch for one that
/// lasts. It is 0 between steps, and during the reading of an array of numbers, which may be long.
SHARDFIT_API std::uint64_t current_hdf5_step();

}  // namespace shardfit
