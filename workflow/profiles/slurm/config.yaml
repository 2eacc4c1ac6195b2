# Add your cluster's slurm_account and slurm_partition under default-resources.
executor: slurm
jobs: 30
retries: 3
latency-wait: 60
default-resources:
  mem_mb: 3000
  runtime: 120
