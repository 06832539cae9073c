#!/usr/bin/env bash
# Has the independent checker in ../shared judge plans on 9, 118 and 179 buses: check_plans.sh BTTC
set -euo pipefail
cd "$(dirname "$0")/.."
bttc=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# check OPEN CLOSE MODEL [OPTIONS]
check() {
  "$bttc" run "${@:3}" --open "$1" --close "$2" -o "$scratch/plan" >"$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }
  printf '%s, open %s, close %s: ' "$(basename "$3")" "$1" "$2"
  python ../shared/tools/check_plan.py "$scratch/plan" "$1" "$2"
}

check 8-9,7-9 5-6,5-7 examples/ieee9.btt
check "" 6-7 tests/data/equipment.btt
check 103-110,35-37 43-44,100-103 ../shared/cases/matpower/case118.m
# Bus 100 starts above its band, and the target raises it further.
check 15-135:1 6-7:2 ../shared/cases/psse/wecc.raw --dyr ../shared/cases/psse/wecc_full.dyr --accept 'bus[100].voltage'
while IFS=, read -r _ open close; do
  check "${open// /,}" "${close// /,}" examples/ieee118.btt
done < <(sed -n '2,8p' ../shared/scenarios/ieee118.csv | tr -d '\r')
