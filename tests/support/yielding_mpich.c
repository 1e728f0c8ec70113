// For LD_PRELOAD, with MPIR_CVAR_CH4_PROGRESS_THROTTLE: it makes a waiting rank of MPICH hand its
// core to another. With more ranks than cores, each collective otherwise takes milliseconds.
#define _GNU_SOURCE
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// The throttle sleeps for a microsecond, which the kernel stretches to fifty or more.
int usleep(useconds_t microseconds) {
  if (microseconds == 1) return sched_yield();
  const struct timespec time = {microseconds / 1000000, microseconds % 1000000 * 1000L};
  return nanosleep(&time, NULL);
}

// The launcher gives each rank a session, and Linux yields only within one. A group serves it too.
pid_t setsid(void) {
  if (strcmp(program_invocation_short_name, "hydra_pmi_proxy") != 0)
    return (pid_t)syscall(SYS_setsid);
  return setpgid(0, 0) == 0 ? getpid() : -1;
}
