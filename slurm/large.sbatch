#!/bin/bash
# One large mesh over many nodes. Exit status 75 means that submitting it again will resume.
#SBATCH --job-name=pfmpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --time=24:00:00
#SBATCH --output=%x-%j.out
#SBATCH --signal=B:USR1@600

job=job.toml
out=runs/job
options=()
pfmpi=(pfmpi)
launcher=(srun --mpi=pmi2)
modules=()

for name in "${modules[@]}"; do module load "$name" || exit; done

"${launcher[@]}" -n "$SLURM_NTASKS" "${pfmpi[@]}" run "$job" --out "$out" "${options[@]}" &

# SLURM signals only this script ahead of the time limit. Passed on, that saves every branch.
pid=$!
trap 'kill -USR1 $pid' USR1 TERM
while wait $pid; status=$?; ((status > 128)) && kill -0 $pid 2>/dev/null; do :; done
exit $status
