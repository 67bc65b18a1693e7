executor: slurm
jobs: 200
# Seconds to wait for another node's files to appear.
latency-wait: 60
# A job that ran out of time or memory is tried again with more. Searches resume.
retries: 1
# The three jobs of this many sources go into one SLURM job.
group-components:
  sources: 20
# The cores of one SLURM job. The sources of a group share them.
cores: 4
local-cores: 1
