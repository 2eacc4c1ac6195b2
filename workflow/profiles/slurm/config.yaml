# Add your cluster's slurm_account and slurm_partition under default-resources.
# With device: cuda in the workflow's config, each member asks for a GPU. If GPUs have a partition
# of their own, name it here:
# set-resources:
#   train_member:
#     slurm_partition: gpu
executor: slurm
jobs: 30
retries: 3
latency-wait: 60
default-resources:
  mem_mb: 3000
  runtime: 120
