import json
import subprocess
import sys

from commands import BINARY, ROOT, table

# Stands in for migflux, and kills the second shard once, after its first checkpoint.
KILLER = """#!/bin/bash
if [[ "$*" != *"--shard 2/"* ]] || [ -e killed ]; then exec "{binary}" "$@"; fi
touch killed
"{binary}" "$@" --checkpoint-every 0 &
while kill -0 $! && [ ! -e results/shards/2.checkpoint/checkpoint.bin ]; do sleep 0.005; done
kill -KILL $!
wait $!
"""


def test_the_workflow_publishes_the_synthetic_world_though_a_job_is_killed(tmp_path):
    killer = tmp_path / "mig flux"
    killer.write_text(KILLER.format(binary=BINARY))
    killer.chmod(0o755)
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "workflow/Snakefile"]
    command += ["--configfile", ROOT / "workflow/config/synthetic.yaml", "--cores", "2"]
    command += ["--retries", "1", "--config", f"migflux={killer}", "run=[--draws, 90]"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Error in rule run_shard" in done.stderr
    assert done.stdout.count("Continuing from") == 1
    assert json.loads((tmp_path / "results/verified.json").read_text())["status"] == "verified"
    release = tmp_path / "results/releases/0.1.0"
    assert json.loads((release / "manifest.json").read_text())["estimates"]["samples"] == 180
    assert (release / "report.html").exists()
    assert (table(release, "flows")["std"] > 0).all()


def test_only_the_members_ask_for_a_gpu(tmp_path):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "workflow/Snakefile"]
    command += ["--configfile", ROOT / "workflow/config/synthetic.yaml", "--dry-run", "-p"]
    command += ["--config", "device=cuda"]
    planned = subprocess.check_output(command, cwd=tmp_path, text=True).split("\nrule ")[1:]
    for job in planned:
        assert ("gpu=1" in job) == ("--device cuda" in job) == job.startswith("train_member")
    assert any(job.startswith("train_member") for job in planned)
