#!/bin/bash
# A run that is longer than the queue allows: it requeues itself until it is finished.
#SBATCH --job-name=pfmpi
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=24:00:00
#SBATCH --output=%x-%j.out
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@600

job=job.toml
out=runs/job
options=()
pfmpi=(pfmpi)
launcher=(srun --mpi=pmi2)
modules=()
most_requeues=50

for name in "${modules[@]}"; do module load "$name" || exit; done

"${launcher[@]}" -n "$SLURM_NTASKS" "${pfmpi[@]}" run "$job" --out "$out" "${options[@]}" &

# SLURM signals only this script ahead of the time limit. Passed on, that saves every branch.
pid=$!
trap 'kill -USR1 $pid' USR1 TERM
while wait $pid; status=$?; ((status > 128)) && kill -0 $pid 2>/dev/null; do :; done

# A job that scancel or a preemption ends is no longer RUNNING, and is left to SLURM.
state=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %T)
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_requeues)) && [[ $state == RUNNING ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
