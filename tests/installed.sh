#!/usr/bin/env bash
# Runs the demo from a built wheel and from a git URL, each in a new environment outside the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m pip wheel --quiet --no-deps --wheel-dir wheel "$root"
for source in "$scratch"/wheel/*.whl "git+file://$root"; do
  rm -rf env work
  python3 -m venv env
  env/bin/pip install --quiet --constraint "$root/envs/requirements.txt" "$source"
  mkdir work
  # The second run need not fit the same strategies again.
  (cd work && ../env/bin/spinsieve run --config "strategy={cache: $scratch/strategies}") >log 2>&1 ||
    { tail -n 40 log; exit 1; }
  grep "^4 detection(s) in 12 source(s)" log
  test -s work/results/report.html
  test "$(wc -l <log)" -le 30
  (cd work && ../env/bin/spinsieve run --report report.zip --config "strategy={cache: $scratch/strategies}")
  test -s work/report.zip
done
