# A quick pass through every step, on the synthetic world. Its networks are barely trained.
out: results
members: 2
folds: 2
training: workflow/config/quick-training.toml
run: [--draws, 4, --keep-samples, 4]
shards: 3
threads: 1
metadata: examples/release.toml
target: results/releases
version: 0.1.0
