"""A place to publish to, which the tests also read and damage without migflux."""

import json
from dataclasses import dataclass, field

from commands import ROOT, attempt
from pyarrow import fs
from servers import environment

METADATA = ROOT / "examples/release.toml"


def outcome(*arguments, env=None, code=0):
    """The JSON of a command on releases."""
    done = attempt(*arguments, "--json", env=env or environment())
    assert done.returncode == code, done.stderr
    found = json.loads(done.stdout)
    assert found["ok"] == (code == 0)
    return found


@dataclass
class Target:
    url: str
    root: str
    files: fs.FileSystem = field(default_factory=fs.LocalFileSystem)
    env: dict = field(default_factory=environment)

    def publishing(self, estimates, version="1.0.0", metadata=METADATA):
        return ["publish", estimates, self.url, "--version", version, "--metadata", metadata]

    def publish(self, estimates, *more, code=0, **options):
        return outcome(*self.publishing(estimates, **options), *more, env=self.env, code=code)

    def verify(self, version="1.0.0", code=0):
        return outcome("verify", f"{self.url}/{version}", env=self.env, code=code)

    def read(self, name):
        with self.files.open_input_stream(f"{self.root}/{name}") as file:
            return file.read()

    def write(self, name, content):
        with self.files.open_output_stream(f"{self.root}/{name}") as file:
            file.write(content)

    def delete(self, name):
        self.files.delete_file(f"{self.root}/{name}")

    def listing(self):
        found = self.files.get_file_info(fs.FileSelector(self.root, True, True))
        return {f.path.removeprefix(self.root + "/"): f.mtime_ns for f in found if f.is_file}

    def content(self):
        return {name: self.read(name) for name in self.listing()}


def local(folder):
    return Target(str(folder), str(folder))


def content(folder):
    return local(folder).content()
