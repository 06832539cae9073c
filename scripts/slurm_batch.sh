#!/bin/bash
# Runs `bttc batch` as a Slurm job array, and `bttc merge` once every shard has ended.
#
#   scripts/slurm_batch.sh SHARDS MODEL SCENARIOS.csv DIR [options for bttc batch]
#
# DIR, the inputs and bttc must be on a file system that the nodes share. Submit it again to resume.
#   BTTC        the program [bttc]
#   BTTC_CPUS   cores for each shard [2]
#   SBATCH_*    Slurm's own settings, such as SBATCH_PARTITION, SBATCH_ACCOUNT and SBATCH_TIMELIMIT
set -euo pipefail

if [[ $# -lt 4 || ! $1 =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 SHARDS MODEL SCENARIOS.csv DIR [options for bttc batch]" >&2
  exit 2
fi
shards=$1 model=$2 scenarios=$3 folder=$4
shift 4
bttc=$(command -v "${BTTC:-bttc}") || {
  echo "cannot find ${BTTC:-bttc}; set BTTC to its path" >&2
  exit 2
}

# Slurm does not make the folder for a log, and reads % in its name as a pattern.
mkdir -p "$folder/batch.logs"
logs=${folder//%/%%}/batch.logs

export BTTC_SHARDS=$shards
array=$(sbatch --parsable --export=ALL --job-name=bttc-batch --array="1-$shards" --cpus-per-task="${BTTC_CPUS:-2}" \
  --output="$logs/%A-shard-%a.log" /dev/stdin "$bttc" batch "$model" "$scenarios" -o "$folder" "$@" <<'JOB'
#!/bin/sh
exec "$@" --shard "$SLURM_ARRAY_TASK_ID/$BTTC_SHARDS" --threads "$SLURM_CPUS_PER_TASK"
JOB
)
array=${array%%;*}

# A shard exits 1 if a scenario has no plan, so the merge waits for any end, not for success.
merge=$(sbatch --parsable --job-name=bttc-merge --dependency="afterany:$array" \
  --output="$logs/$array-merge.log" /dev/stdin "$bttc" merge "$folder" <<'JOB'
#!/bin/sh
exec "$@"
JOB
)
echo "Submitted array $array of $shards shards, and merge ${merge%%;*}. Logs go to $folder/batch.logs."
