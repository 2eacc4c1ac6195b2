# The world, with the paper's 1,500 samples. Give the folder from `migflux fetch` with --config data=DIR.
out: results
recipe: examples/world/recipe.toml
# ensemble: examples/world/ensemble    # in place of training
members: 15
folds: 5
training: examples/world/train.toml
device: auto    # cuda asks the scheduler for one GPU for each member, and fails without one
reconcile: true    # false runs the networks alone, as in the paper
run: [--draws, 100]
shards: 15
threads: 8
metadata: examples/release.toml
target: results/releases
version: 1.0.0
