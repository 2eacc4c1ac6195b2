"""No command loses a file that it did not write, whatever lies around it or stops it."""

import os
import random
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from authors_layout import Toy
from commands import BINARY, ROOT, attempt, migflux, refused, required

INPUTS = "--panel {at}/panel.safetensors --ensemble {at}/ensemble"
RUN = f"run {INPUTS} --keep-samples 1 --threads 1"
TRAIN = "train --panel {at}/panel.safetensors --config {at}/train.toml --members 1 --device cpu"
# For each command that writes: an earlier call, and one that gives another output.
WRITERS = {
    "synthetic": ("synthetic", "synthetic --seed 1 --overwrite"),
    "demo": ("demo --draws 0", "demo --draws 1 --overwrite"),
    "import": ("import {toy}", "import {toy} --first-year 2000 --overwrite"),
    "prepare": ("prepare {at}/recipe.toml", "prepare {at}/shorter.toml --overwrite"),
    "train": (TRAIN + " --work {at}/work-0", TRAIN + " --seed 1 --work {at}/work-1 --overwrite"),
    "run": (f"{RUN} --draws 1", f"{RUN} --draws 2 --overwrite"),
    "top-up": (f"{RUN} --draws 1", f"{RUN} --draws 2 --top-up"),
    "shard": (f"{RUN} --draws 1 --shard 1/2", f"{RUN} --draws 2 --shard 1/2 --top-up"),
    "merge": (
        f"{RUN} --draws 1",
        "merge {at}/shard-1 {at}/shard-2 --panel {at}/panel.safetensors --overwrite",
    ),
    "baseline": (
        "baseline --panel {at}/panel.safetensors --method mig_rate",
        "baseline --panel {at}/panel.safetensors --method sd_rev_neg --overwrite",
    ),
    "report": ("report {at}/estimates", "report {at}/three-draws --overwrite"),
    **{
        form: (
            f"export {{at}}/estimates --format {form}",
            f"export {{at}}/three-draws --format {form} --overwrite",
        )
        for form in ["csv", "hive", "mig-bilateral"]
    },
    "download": (
        "download {at}/releases/latest",
        "download {at}/releases/latest --tables flows --overwrite",
    ),
}
RECORD = ".migflux-outputs"
SLOW = {"synthetic", "demo", "train"}
CALLS = ["rename", "renameat2", "mkdir", "unlink", "unlinkat", "fsync", "flock"]


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    """Turns a command above into arguments."""
    at = shutil.copytree(ROOT / "tests/released/f8169d3", tmp_path_factory.mktemp("in") / "inputs")
    recipe = (at / "recipe.toml").read_text()
    (at / "shorter.toml").write_text(recipe.replace('value = "births"', 'value = "population"'))
    toy = " ".join(map(str, Toy(at / "authors").arguments()))
    return lambda command: command.format(at=at, toy=toy).split()


def snapshot(path):
    """The bytes of each file and the target of each link, or None if nothing is there."""
    if not os.path.lexists(path):
        return None
    found = [path, *(path.rglob("*") if path.is_dir() and not path.is_symlink() else [])]
    return {
        str(each.relative_to(path)): each.readlink() if each.is_symlink() else each.read_bytes()
        for each in found
        if each.is_symlink() or each.is_file()
    }


def copy(out, folder):
    """With the folder that it is in, which has the record of a single file."""
    return shutil.copytree(out.parent, folder) / out.name


def traced(*faults):
    strace = required(shutil.which("strace") or "strace", "strace")
    injected = [word for fault in faults for word in ["-e", f"inject={fault}"]]
    return [strace, "-f", "-o", os.devnull, *injected, BINARY]


def spelling(rng, out):
    """A working directory, and a way to name `out` from there."""
    home = out.parent.parent
    (home / "link").symlink_to(out.relative_to(home))
    (home / "linked-parent").symlink_to(out.parent)
    ways = [(home, out), (home, "place/out"), (home, "link"), (home, "linked-parent/../place/out")]
    if out.is_dir():
        ways += [(home, "link/"), (home, "place/out/"), (out, "."), (out, "../out")]
    return rng.choice(ways)


def intrude(rng, out):
    """Puts something of a user's in or at `out`, and gives its path."""
    precious = out.parent.parent / "precious"
    files = [path for path in [out, *sorted(out.rglob("*"))] if path.is_file()]
    own = rng.choice([path for path in files if path.name != RECORD])
    kind = rng.choice(["edit", "add", "link", "folder"] if out.is_dir() else ["edit"])
    if kind == "edit":
        own.write_bytes(b"a user's own " + rng.randbytes(8))
        return own
    path = own.with_name(rng.choice(["notes.txt", ".notes", "mine.parquet", "member-99.onnx"]))
    if kind == "folder":
        path = own.with_name("raw") / "manifest.json"
        path.parent.mkdir()
    path.symlink_to(precious) if kind == "link" else path.write_text("mine")
    return path


@pytest.mark.parametrize("name", WRITERS)
def test_foreign_files_links_and_kills_lose_nothing(name, words, tmp_path):
    earlier, later = map(words, WRITERS[name])
    migflux(*earlier, "--out", tmp_path / "old/out")
    migflux(*later, "--out", copy(tmp_path / "old/out", tmp_path / "new"))
    old, new = snapshot(tmp_path / "old/out"), snapshot(tmp_path / "new/out")
    assert old != new

    for seed in range(3 if name in SLOW else 12):
        rng, home = random.Random(f"{name} {seed}"), tmp_path / str(seed)
        (home / "precious").mkdir(parents=True)
        (home / "precious/thesis.tex").write_text("thesis")
        out = copy(tmp_path / "old/out", home / "place")
        folder, spelt = spelling(rng, out)
        if seed % 3 == 0:
            intruder, before = intrude(rng, out), snapshot(home)
            message = refused(*later, "--out", spelt, cwd=folder)
            assert "not replaced" in message, (seed, intruder)
            assert snapshot(home) == before
            continue

        call, stop = rng.choice(CALLS), rng.choice(["KILL", "KILL", "TERM"])
        faults = [f"{call}:signal={stop}:when={rng.randint(1, 4)}"]
        # NFS cannot exchange two names.
        is_nfs = call != "renameat2" and rng.random() < 0.5
        faults += ["renameat2:error=EINVAL"] * is_nfs
        subprocess.run([*traced(*faults), *later, "--out", spelt], cwd=folder, check=False)
        assert snapshot(out) in [old, new] + [None] * (is_nfs and stop == "KILL"), (seed, faults)
        if stop == "TERM":
            assert not list(home.rglob(".migflux-partial-*")), (seed, faults)

        if out.is_dir():
            (out / rng.choice([".DS_Store", "._manifest.json", "Thumbs.db"])).write_text("litter")
        done = attempt(
            *later,
            "--out",
            spelt if folder.exists() else out,
            cwd=folder if folder.exists() else home,
        )
        assert done.returncode == 0, (seed, faults, done.stderr)
        assert snapshot(out) == new
        assert set(os.listdir(home / "place")) - {RECORD} == {"out"}, (seed, faults)
        assert (home / "link").is_symlink()
        assert snapshot(home / "precious") == {"thesis.tex": b"thesis"}


@pytest.mark.parametrize("name", WRITERS)
def test_no_command_replaces_what_another_wrote(name, words, tmp_path):
    stored = Path(words("{at}")[0])
    kinds = {
        "estimates": {"run", "top-up", "merge", "demo"},
        "shard-1": {"shard"},
        "baseline": {"baseline"},
        "ensemble": {"train"},
        "csv": set(),
        "panel.safetensors": set(),
        "stocks.csv": set(),
        "releases/1.0.0": set(),
        "releases/1.0.0/ensemble": set(),
        "releases/1.0.0/panel.safetensors": set(),
    }
    other = shutil.copytree(stored, tmp_path / "other")
    before = snapshot(other)
    for kind in [kind for kind, writers in kinds.items() if name not in writers]:
        refused(*words(WRITERS[name][1]), "--out", other / kind)
    assert snapshot(other) == before


@pytest.mark.parametrize(("out", "edited"), [("rows.csv", "rows.csv"), ("all", "all/flows.csv")])
def test_rows_that_were_added_to_an_export_stay(words, tmp_path, out, edited):
    export = [*words("export {at}/estimates --format csv --overwrite"), "--out", tmp_path / out]
    for _ in range(2):
        migflux(*export)
    rows = (tmp_path / edited).read_text()
    (tmp_path / edited).write_text(rows + rows.splitlines(keepends=True)[-1])
    before = snapshot(tmp_path)
    assert "not replaced" in refused(*export)
    assert snapshot(tmp_path) == before


def test_between_two_renames_the_earlier_output_is_found_again(words, tmp_path):
    migflux(*words(WRITERS["baseline"][0]), "--out", tmp_path / "out")
    old, later = snapshot(tmp_path / "out"), words(WRITERS["baseline"][1])
    killed = traced("renameat2:error=EINVAL", "rename:signal=KILL:when=2")
    subprocess.run([*killed, *later, "--out", tmp_path / "out"], check=False)
    assert not (tmp_path / "out").exists()
    assert "already exists" in attempt(*later[:-1], "--out", tmp_path / "out").stderr
    assert snapshot(tmp_path / "out") == old
    assert os.listdir(tmp_path) == ["out"]


def test_a_killed_publication_loses_nothing(words, tmp_path):
    publishing = words("publish {at}/estimates TARGET --version 2.0.0 --metadata {at}/release.toml")
    for seed in range(6):
        rng = random.Random(seed)
        target = shutil.copytree(words("{at}/releases")[0], tmp_path / str(seed))
        (target / "notes.txt").write_text("mine")
        before, arguments = snapshot(target), [target if w == "TARGET" else w for w in publishing]
        fault = f"{rng.choice(['rename', 'linkat', 'fsync'])}:signal=KILL:when={rng.randint(1, 9)}"
        subprocess.run([*traced(fault), *arguments], check=False)
        migflux("verify", target / "latest")
        migflux(*arguments)
        assert "2.0.0" in migflux("verify", target / "latest").stdout
        del before["latest"]
        assert before.items() <= snapshot(target).items()


@contextmanager
def running(command, until):
    process = subprocess.Popen(
        list(map(str, command)),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not until():
            assert process.poll() is None
            time.sleep(0.002)
        yield process
    finally:
        process.kill()


@pytest.mark.parametrize("held_at", ["fsync", "renameat2"])
@pytest.mark.parametrize("name", ["notes.txt", "manifest.json"])
def test_a_file_that_is_saved_during_the_work_stays(words, tmp_path, held_at, name):
    out = tmp_path / "out"
    migflux(*words(WRITERS["baseline"][0]), "--out", out)
    slow = traced(f"{held_at}:delay_enter=2s:when=1")
    command = [*slow, *words(WRITERS["baseline"][1]), "--out", out]
    with running(command, lambda: list(tmp_path.glob(".migflux-*/new/manifest.json"))) as process:
        time.sleep(0.3)
        (out / name).write_text("mine")
        assert name in process.communicate()[1]
        assert process.returncode == 1
    assert (out / name).read_text() == "mine"
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_nothing(words, tmp_path, stop):
    command = [BINARY, *words(f"{RUN} --draws 1000000 --no-checkpoint"), "--out", tmp_path / "out"]
    with running(command, lambda: list(tmp_path.glob("out.checkpoint/net*.part"))) as process:
        process.send_signal(stop)
        assert process.wait() == -stop
    assert os.listdir(tmp_path) == []


def test_a_signal_that_is_ignored_stays_ignored(words, tmp_path):
    command = ["nohup", BINARY, *words(f"{RUN} --draws 1000000"), "--out", tmp_path / "out"]
    with running(command, (tmp_path / "out.checkpoint/lock").exists) as process:
        process.send_signal(signal.SIGHUP)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)


def test_an_input_is_never_replaced(words, tmp_path):
    out = tmp_path / "out"
    migflux(*words(f"{RUN} --draws 1"), "--out", out)
    (tmp_path / "link").symlink_to(out)
    again = [*words(f"run {INPUTS}"), "--like", tmp_path / "link", "--overwrite"]
    assert "which is an input" in refused(*again, out=out)
    copy = tmp_path / "copy"
    migflux(*words(WRITERS["download"][0]), "--out", copy)
    for source in [copy, copy.as_uri()]:
        part = ["download", source, "--tables", "flows", "--overwrite"]
        assert "which is an input" in refused(*part, out=copy)


def test_a_users_folder_with_the_name_of_the_checkpoints_stays(words, tmp_path):
    mine = {"lock": b"mine", "flow_samples_notes.part": b"mine", "flow_samples-7.part": b"mine"}
    (tmp_path / "out.checkpoint").mkdir()
    for name, content in mine.items():
        (tmp_path / "out.checkpoint" / name).write_bytes(content)
    migflux(*words(f"{RUN} --draws 1"), "--out", tmp_path / "out")
    assert snapshot(tmp_path / "out.checkpoint") == mine


def test_a_target_that_cannot_work_is_refused_before_the_work(words, tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "loop").symlink_to("loop")
    os.mkfifo(tmp_path / "pipe")
    for out in ["file/out", "file", "loop", "pipe", "x" * 300, "x" * 250, "/"]:
        done = attempt(*words(f"{RUN} --draws 1 --overwrite"), "--out", tmp_path / out)
        assert (done.returncode, done.stdout) == (1, ""), out
    assert sorted(os.listdir(tmp_path)) == ["file", "loop", "pipe"]


def test_a_mount_point_is_refused_before_the_work(words, tmp_path):
    (tmp_path / "volume").mkdir()
    mount = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run([*mount, "mount --bind volume volume"], cwd=tmp_path, check=False).returncode:
        pytest.skip("this machine allows no mounts")
    run = " ".join([str(BINARY), *words(f"{RUN} --draws 1 --overwrite")])
    script = f"mount --bind volume volume; {run} --out volume || {run} --out volume/out"
    done = subprocess.run(
        [*mount, script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "a mount point" in done.stderr
    assert done.stdout.count("to make") == 1


def test_nothing_is_written_among_a_releases_files_but_beside_them_is_fine(words, tmp_path):
    release = shutil.copytree(words("{at}/releases/1.0.0")[0], tmp_path / "release")
    export = ["export", release, "--format", "csv", "--overwrite"]
    assert "inside a release" in refused(*export, out=release / "flows/x.csv")
    for _ in range(2):
        migflux(*export, "--out", release / "x.csv")
    migflux("verify", release)


def test_shards_start_together_in_a_folder_that_is_not_there_yet(words, tmp_path):
    for turn in range(20):
        flags = [["--shard", f"{k}/6", "--out", tmp_path / f"{turn}/a/b/{k}"] for k in range(1, 7)]
        shards = [subprocess.Popen([BINARY, *words(f"{RUN} --draws 3"), *own]) for own in flags]
        assert [shard.wait() for shard in shards] == [0] * 6
