#pragma once

namespace shardfit {

/// What started this process, as its environment tells.
struct Launcher {
  /// Whether there is one that wants this process to start MPI.
  bool present = false;
  /// At least this many processes were started together; 0 if it does not say.
  int processes = 0;
  /// srun, with none of the plug-ins through which most MPIs find their ranks.
  bool bare_srun = false;
};

Launcher find_launcher();

}  // namespace shardfit
