"""Scripts in ../shared that each showed a fault. scripts/check-installs runs the slow ones."""

import os
import subprocess

import pytest
from commands import BINARY


@pytest.mark.parametrize("number", [16, 17, 18, 19, 20, 21, 22, 25, 26, 27, 28])
def test_a_fault_stays_fixed(shared, number):
    (script,) = (shared / "cases/faults").glob(f"{number}*.sh")
    environment = os.environ | {"MIGFLUX": str(BINARY)}
    done = subprocess.run(["bash", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
