"""Lets the binary wait for minutes, as it is shipped, while the test waits for none."""

import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest


def build_library(folder):
    if sys.platform != "linux":
        pytest.skip("needs LD_PRELOAD")
    source, library = Path(__file__).with_name("virtual_sleep.c"), folder / "virtual_sleep.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return library


class Clock:
    """`now` is the seconds that the binary has slept. `on_sleep` runs before it wakes."""

    def __init__(self, library):
        self.library, self.now, self.on_sleep = library, 0, lambda: None

    @contextmanager
    def running(self, env):
        """Gives the options of `subprocess.run` for a program on this clock."""
        ours, theirs = socket.socketpair()
        thread = threading.Thread(target=self.follow, args=[ours])
        thread.start()
        with theirs:
            env = env | {"LD_PRELOAD": str(self.library), "SLEEP_FD": str(theirs.fileno())}
            yield {"env": env, "pass_fds": [theirs.fileno()]}
        thread.join()

    def follow(self, sleeps):
        with sleeps:
            while length := sleeps.recv(8):
                self.now += struct.unpack("d", length)[0]
                self.on_sleep()
                sleeps.send(b".")
