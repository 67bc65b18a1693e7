# Snakemake reads this by itself. Options on the command line win.

# One source's broken file does not stop the others.
keep-going: true
# Outputs are written atomically, and the workflow takes a lock that ends with its process,
# so a killed run needs no clearing up.
rerun-incomplete: true
nolock: true
# Each stage has a version among its settings, so reinstalling reruns nothing.
rerun-triggers: [mtime, params]
# One display of progress. --logger-spinsieve-all brings Snakemake's own output back.
logger: spinsieve
# With thousands of sources, listing each job floods the log and exact scheduling is too slow.
quiet: [rules, host]
scheduler: greedy
scheduler-subsample: 16
