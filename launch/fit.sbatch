#!/usr/bin/env bash
# Runs `shardfit fit` under Slurm. Two minutes before the time limit it has the job write a
# checkpoint, and requeues it; the next run goes on from there. See docs/cluster.md.
#
#   sbatch [SLURM OPTIONS] launch/fit.sbatch DATA... [OPTIONS OF shardfit fit]
#   sbatch -n 64 -t 4:00:00 launch/fit.sbatch train.h5 --loss logistic -o model.h5
#
# SHARDFIT_PROGRAM       the program (default: shardfit, on the PATH)
# SHARDFIT_LAUNCHER      srun or mpirun (default: srun if it suits the program's MPI, else mpirun)
# SHARDFIT_MAX_RESTARTS  requeue at most this often (default: 50)
#
#SBATCH --job-name=shardfit
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -uo pipefail

readonly checkpointed=75 killed_by_usr1=$((128 + $(kill -l USR1)))
program=${SHARDFIT_PROGRAM:-shardfit}
most_restarts=${SHARDFIT_MAX_RESTARTS:-50}

say() { echo "fit.sbatch: $*" >&2; }
refuse() {
  say "$@"
  exit 2
}

[[ -n ${SLURM_JOB_ID:-} && $# -gt 0 ]] ||
  refuse "usage: sbatch [SLURM OPTIONS] fit.sbatch DATA... [OPTIONS OF shardfit fit]"
command -v "$program" >/dev/null ||
  refuse "cannot run $program: put it on the PATH, or set SHARDFIT_PROGRAM"
[[ $most_restarts =~ ^(0|[1-9][0-9]*)$ ]] ||
  refuse "SHARDFIT_MAX_RESTARTS takes a whole number, not '$most_restarts'"
# --wait ends the step if one rank dies and the others wait for it.
sruns=("srun --wait=60" "srun --wait=60 --mpi=pmix" "srun --wait=60 --mpi=pmi2")
case ${SHARDFIT_LAUNCHER:-} in
  "") candidates=("${sruns[@]}" mpirun) ;;
  srun) candidates=("${sruns[@]}") ;;
  mpirun) candidates=(mpirun) ;;
  *) refuse "SHARDFIT_LAUNCHER takes srun or mpirun, not '$SHARDFIT_LAUNCHER'" ;;
esac
# By default the mpirun of Open MPI 4 kills the ranks within two seconds of a SIGTERM.
export OMPI_MCA_odls_base_sigkill_timeout=10

# All launchers pass SIGUSR1 on to the ranks. SIGTERM means that Slurm is ending the job: the
# shell must outlast the ranks while they write their checkpoint.
child='' signalled=false
trap 'signalled=true; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null' USR1 TERM

# Ranks that have found each other print the version once.
joins_ranks() {
  local printed
  printed=$(timeout --kill-after=10 120 "$@" "$program" --version </dev/null 2>/dev/null) &&
    [[ $(grep -c '^shardfit [0-9]' <<<"$printed") == 1 ]]
}
# The last candidate is not tried beforehand, so that the log shows why it fails.
for candidate in "${candidates[@]}"; do
  read -ra launcher <<<"$candidate"
  if [[ $candidate == "${candidates[-1]}" ]] || $signalled || joins_ranks "${launcher[@]}"; then
    break
  fi
done

checkpoint=(--checkpoint "shardfit-$SLURM_JOB_ID.checkpoint.h5")
resume=(--resume)
for word in "$@"; do
  case $word in
    --checkpoint | --checkpoint=*) checkpoint=() ;;
    --resume) resume=() ;;
  esac
done

status=$checkpointed
if ! $signalled; then
  echo "starting the ranks with ${launcher[*]}"
  "${launcher[@]}" "$program" fit "${checkpoint[@]}" "${resume[@]}" "$@" &
  child=$!
  signalled=true
  while $signalled; do # A signal cuts `wait` short.
    signalled=false
    wait "$child"
    status=$?
  done
fi

# A rank that is signalled before it has started dies of it, and has lost nothing.
((status == checkpointed || status == killed_by_usr1)) || exit "$status"
# Slurm would also requeue a job that its owner has just cancelled. If the controller does not
# answer, the request below decides.
state=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format '%A %T' | sed -n "s/^$SLURM_JOB_ID //p")
if [[ ${state:-RUNNING} != RUNNING ]]; then
  say "the job is being ended, so it is not requeued"
elif ((${SLURM_RESTART_COUNT:-0} >= most_restarts)); then
  say "not requeued: SHARDFIT_MAX_RESTARTS is $most_restarts"
else
  say "requeueing job $SLURM_JOB_ID"
  # The id of an array's last task also names the whole array.
  job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  scontrol requeue "${job:-$SLURM_JOB_ID}"
fi
exit "$checkpointed"
