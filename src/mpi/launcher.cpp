#include "mpi/launcher.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "messages/message.hpp"
#include "shardfit/text.hpp"

namespace shardfit {
namespace {

using VariableNames = std::initializer_list<const char*>;

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

bool any_is_set(VariableNames names) {
  return std::ranges::any_of(names, [](const char* name) { return !variable(name).empty(); });
}

std::optional<int> first_number(VariableNames names) {
  for (const char* name : names) {
    if (const auto number = parse_whole<int>(variable(name))) return number;
  }
  return std::nullopt;
}

/// Launchers nest, as mpirun does in a job step, and the inner one keeps the outer one's variables.
bool srun_is_innermost() {
  const std::string_view job = variable("PMIX_NAMESPACE");
  const std::string_view size = variable("PMI_SIZE");
  return any_is_set({"SLURM_STEP_ID"}) && any_is_set({"SLURM_STEP_NUM_TASKS"}) &&
         !any_is_set({"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "ALPS_APP_PE", "PALS_RANKID",
                      "MPIRUN_RANK"}) &&
         (job.empty() || job.starts_with("slurm.")) &&
         (size.empty() || size == variable("SLURM_STEP_NUM_TASKS"));
}

/// A batch script, and the shell of salloc, run in steps that have no tasks of srun. Their ids are
/// just below 2^32, which Slurm may print as negative numbers.
bool in_special_step() { return first_number({"SLURM_STEP_ID"}).value_or(-1) < 0; }

/// A command typed into `srun --pty bash` has the variables of a task, and is none. Unlike a task
/// it has both a terminal and a process group of its own.
bool typed_into_srun_shell() {
  if (!any_is_set({"SLURM_PTY_PORT"}) || getpgrp() == getsid(0)) return false;
  const int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC);
  if (terminal >= 0) close(terminal);
  return terminal >= 0;
}

Launcher launcher_by_its_marks() {
  if (srun_is_innermost()) {
    const int tasks = first_number({"SLURM_STEP_NUM_TASKS"}).value_or(0);
    if (tasks == 1 || in_special_step() || typed_into_srun_shell()) return {};
    return {true, tasks, !any_is_set({"PMIX_RANK", "PMI_RANK"})};
  }
  const auto size = first_number({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MPI_LOCALNRANKS"});
  const auto rank = first_number(
      {"PMIX_RANK", "PMI_RANK", "PMI_ID", "ALPS_APP_PE", "PALS_RANKID", "MPIRUN_RANK"});
  return {size || rank, size.value_or(rank > 0 ? *rank + 1 : 0)};
}

}  // namespace

Launcher find_launcher() {
  const std::string_view choice = variable("SHARDFIT_START_MPI");
  if (choice.empty()) return launcher_by_its_marks();
  demand(choice == "yes" || choice == "no", "SHARDFIT_START_MPI takes yes or no, not '{}'", choice);
  return choice == "yes" ? Launcher{true, launcher_by_its_marks().processes} : Launcher{};
}

}  // namespace shardfit
