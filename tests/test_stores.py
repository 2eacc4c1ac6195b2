"""One conformance suite for a local folder and a real S3 server, with faults and races."""

import itertools
import json
import random
import re
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jsonschema
import polars as pl
import pytest
from commands import BINARY, ROOT, attempt, migflux, required, table
from invenio import TOKEN, Invenio
from servers import KEY, SECRET, Site, environment, proxy, s3_environment, seaweedfs, serving
from targets import Target, content, local, outcome

NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    binary = required(shutil.which("weed") or ROOT / "target/seaweedfs/bin/weed", "SeaweedFS")
    with seaweedfs(binary, tmp_path_factory.mktemp("s3")) as server:
        yield server


def in_bucket(s3):
    port, files = s3
    root = f"bucket/migration-{next(NUMBERS)}"
    return Target(f"s3://{root}", root, files, s3_environment(port))


@pytest.fixture(params=["path", "file", "s3"])
def target(request, tmp_path):
    if request.param == "s3":
        return in_bucket(request.getfixturevalue("s3"))
    folder = local(tmp_path / "two words" / "migration")
    if request.param == "file":
        return replace(folder, url=(tmp_path / "two words" / "migration").as_uri())
    return folder


@pytest.fixture(scope="module")
def large_report(tmp_path_factory):
    """Large enough to go up in two parts."""
    path = tmp_path_factory.mktemp("large") / "report.html"
    path.write_bytes(random.Random(1).randbytes(9 << 20))
    return ["--report", path]


def test_polars_queries_the_published_tables(target, estimates):
    assert target.publish(estimates)["status"] == "published"
    options = {name.lower(): value for name, value in target.env.items() if "AWS" in name}
    place = target.url if options else target.root
    found = pl.scan_parquet(f"{place}/1.0.0/flows/*.parquet", storage_options=options or None)
    found = found.filter(origin="NA").collect()
    assert found["mean"].to_list() == list(table(estimates, "flows").query("origin=='NA'")["mean"])


def test_a_release_never_changes(target, rivals, large_report):
    target.publish(rivals[0], *large_report)
    before = target.listing(), target.content()
    again = target.publish(rivals[0], *large_report)
    assert (again["status"], again["files_sent"]) == ("unchanged", 0)
    assert target.publish(rivals[1], code=4)["status"] == "conflict"
    assert (target.listing(), target.content()) == before
    assert target.read("1.0.0/report.html") == large_report[1].read_bytes()


def test_latest_is_the_highest_whole_release(target, estimates):
    target.verify("latest", code=7)
    steps = [("1.0.0-rc.1",) * 2, ("1.10.0",) * 2, ("1.9.0", "1.10.0"), ("2.0.0-rc.1", "1.10.0")]
    for version, latest in steps:
        assert target.publish(estimates, version=version)["latest"] == latest
        assert json.loads(target.read("latest"))["release"] == latest
    assert target.verify("latest")["version"] == "1.10.0"


def test_one_flipped_byte_in_any_file_fails_verify(target, estimates):
    target.publish(estimates)
    chance = random.Random(2)
    for name, good in target.content().items():
        if name != "latest":
            bad = bytearray(good)
            bad[chance.randrange(len(bad))] ^= 1
            target.write(name, bytes(bad))
            assert name.removeprefix("1.0.0/") in target.verify(code=3)["message"]
            target.write(name, good)
    target.verify()


def test_verify_names_every_fault(target, estimates):
    target.publish(estimates)
    target.delete("1.0.0/README.md")
    target.write("1.0.0/CITATION.cff", target.read("1.0.0/CITATION.cff") + b"\n")
    target.write("1.0.0/flows/stray.parquet", b"stray")
    problems = {p["path"].split("1.0.0/")[1]: p["cause"] for p in target.verify(code=3)["problems"]}
    assert problems == {
        "README.md": "missing",
        "CITATION.cff": "damaged: its size is not the manifest's",
        "flows/stray.parquet": "not part of the release",
    }


def test_a_download_is_the_release(target, estimates, tmp_path):
    target.publish(estimates)
    outcome("download", f"{target.url}/latest", "--out", tmp_path / "copy", env=target.env)
    stored = target.content()
    del stored["latest"]
    assert {f"1.0.0/{k}": v for k, v in content(tmp_path / "copy").items()} == stored


def test_an_unfinished_release_is_mended_by_its_own_content_alone(target, rivals):
    target.publish(rivals[0])
    whole = target.content()
    for name in ["latest", "1.0.0/manifest.json", "1.0.0/README.md"]:
        target.delete(name)
    target.write("1.0.0/CITATION.cff", whole["1.0.0/CITATION.cff"][::-1])
    assert "claimed" in target.publish(rivals[1], code=4)["message"]
    assert target.publish(rivals[0])["files_sent"] == 2
    assert target.content() == whole


def test_publishing_again_repairs_the_release(target, estimates):
    target.publish(estimates)
    whole = target.content()
    flows = next(name for name in whole if "/flows/" in name)
    target.write(flows, whole[flows][::-1])
    target.write("1.0.0/CITATION.cff", whole["1.0.0/CITATION.cff"] + b"\n")
    target.delete("1.0.0/README.md")
    done = attempt(*target.publishing(estimates), "--json", env=target.env)
    assert json.loads(done.stdout).items() >= {"status": "published", "files_sent": 3}.items()
    assert "README.md, which was missing" in done.stderr
    assert target.content() == whole
    target.delete("1.0.0/SHA256SUMS")
    assert target.publish(estimates)["status"] == "published"
    assert target.content() == whole


@pytest.mark.parametrize("name", ["1.0.0/flows/mine.csv", "1.0.0/manifest.json"])
def test_publishing_again_reports_what_it_must_not_replace(target, estimates, name):
    target.publish(estimates)
    target.write(name, b"mine")
    [problem] = target.publish(estimates, code=3)["problems"]
    assert problem["path"].endswith(name)
    assert target.read(name) == b"mine"


def test_what_file_managers_leave_is_no_damage(target, estimates):
    names = [".DS_Store", "._flows.parquet", "Thumbs.db", "desktop.ini"]
    litter = {f"1.0.0/{folder}{name}": b"litter" for folder in ["", "flows/"] for name in names}
    if not target.url.startswith("s3:"):
        target.files.create_dir(f"{target.root}/1.0.0/flows")
    for name, data in litter.items():
        target.write(name, data)
    assert target.publish(estimates)["status"] == "published"
    target.verify()
    assert target.publish(estimates)["status"] == "unchanged"
    assert litter.items() <= target.content().items()


def run_with_members(toy_inputs, names, folder):
    """Estimates from an ensemble that has its first member under each of these names."""
    ensemble = folder / "ensemble"
    ensemble.mkdir()
    manifest = json.loads((toy_inputs / "ensemble/manifest.json").read_text())
    for name in names:
        shutil.copy(toy_inputs / "ensemble" / manifest["members"][0], ensemble / name)
    (ensemble / "manifest.json").write_text(json.dumps(manifest | {"members": names, "sha256": {}}))
    given = ["--panel", toy_inputs / "panel.safetensors", "--ensemble", ensemble]
    migflux("run", *given, "--draws", 0, "--out", folder / "estimates")
    return folder / "estimates"


ODD_NAMES = ["net 1.onnx", "net_1.onnx", "net?1.onnx", "réseau #2 (50%) a+b%20.onnx", ".net.onnx"]


@pytest.fixture(scope="module")
def odd_estimates(toy_inputs, tmp_path_factory):
    return run_with_members(toy_inputs, ODD_NAMES, tmp_path_factory.mktemp("odd"))


def assert_downloads_with_its_ensemble(url, env, toy_inputs, out):
    outcome("verify", url, env=env)
    outcome("download", url, "--out", out, env=env)
    subprocess.run(["sha256sum", "--quiet", "-c", "SHA256SUMS"], cwd=out, check=True)
    schema = json.loads((ROOT / "schemas/release-manifest.json").read_text())
    jsonschema.validate(json.loads((out / "manifest.json").read_text()), schema)
    # This refuses an ensemble with another SHA-256.
    given = ["--panel", toy_inputs / "panel.safetensors", "--ensemble", out / "ensemble"]
    migflux("run", "--like", out, *given, "--out", out.with_name("again"))


def test_members_keep_their_odd_names(target, odd_estimates, toy_inputs, tmp_path):
    target.publish(odd_estimates)
    assert {f"1.0.0/ensemble/{name}" for name in ODD_NAMES} < set(target.listing())
    assert target.publish(odd_estimates)["status"] == "unchanged"
    url = f"{target.url}/latest"
    assert_downloads_with_its_ensemble(url, target.env, toy_inputs, tmp_path / "copy")


def test_odd_names_on_a_web_server(odd_estimates, toy_inputs, tmp_path):
    local(tmp_path / "two words").publish(odd_estimates)
    with serving(Site(tmp_path).handler()) as port:
        url = f"http://127.0.0.1:{port}/two words/latest/"
        assert_downloads_with_its_ensemble(url, environment(), toy_inputs, tmp_path / "copy")


def test_odd_names_in_a_deposit(odd_estimates, toy_inputs, tmp_path):
    local(tmp_path).publish(odd_estimates)
    server, env = Invenio(), environment(INVENIO_TOKEN=TOKEN)
    with serving(server.handler()) as port:
        server.url = f"http://127.0.0.1:{port}"
        record = outcome("deposit", tmp_path / "1.0.0", "--server", server.url, env=env)["record"]
        assert all(
            re.fullmatch(r"[\w.-]+", key, re.ASCII) for key in server.records[record]["files"]
        )
        url = f"{server.url}/records/{record}/files"
        assert_downloads_with_its_ensemble(url, env, toy_inputs, tmp_path / "copy")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("net#1", "unfinished write"), ("a\nb.onnx", "control character"), ("n" * 201, "200 bytes")],
)
def test_a_members_name_that_no_store_can_hold(toy_inputs, tmp_path, name, cause):
    estimates = run_with_members(toy_inputs, [name], tmp_path)
    assert cause in local(tmp_path / "target").publish(estimates, code=1)["message"]
    assert not (tmp_path / "target").exists()


def test_other_files_under_the_version_are_left_alone(target, estimates):
    target.files.create_dir(f"{target.root}/1.0.0")
    target.write("1.0.0/README.md", b"mine")
    target.publish(estimates, code=4)
    assert target.content() == {"1.0.0/README.md": b"mine"}


def race(target, folders, version):
    def publish(folder):
        return attempt(*target.publishing(folder, version), env=target.env).returncode

    with ThreadPoolExecutor() as pool:
        return list(pool.map(publish, folders))


def assert_one_winner(target, codes, version):
    assert sorted(codes) == [0, 4]
    target.verify(version)
    assert json.loads(target.read(f"{version}/manifest.json"))["estimates"]["seed"] == (
        codes.index(0) + 1
    )


def test_of_two_racing_publishers_one_wins(target, rivals):
    for version in ["1.0.0", "1.0.1", "1.0.2"]:
        assert_one_winner(target, race(target, rivals, version), version)
    assert race(target, [rivals[0]] * 2, "2.0.0") == [0, 0]
    assert target.verify("latest")["version"] == "2.0.0"


def test_a_race_in_which_both_found_the_version_free(s3, rivals):
    barrier, writes = threading.Barrier(2, timeout=60), itertools.count()

    def together(_, forward):
        if next(writes) < 2:
            barrier.wait()
        return forward()

    target = in_bucket(s3)
    with proxy(s3[0], together) as port:
        codes = race(replace(target, env=s3_environment(port)), rivals, "1.0.0")
    assert_one_winner(target, codes, "1.0.0")


def assert_whole_or_none_then_finished(target, estimates, *more):
    before = target.listing()
    whole = "1.0.0/manifest.json" in before
    target.verify(code=0 if whole else 7)
    assert whole or "latest" not in before
    done = target.publish(estimates, *more)
    kept = set(before) - {"latest", "1.0.0/manifest.json", "1.0.0/SHA256SUMS"}
    assert done["files_sent"] == done["files"] - len(kept)
    assert before.items() <= target.listing().items()
    target.verify("latest")


@pytest.mark.parametrize("landed", [False, True])
def test_a_kill_at_every_write_to_s3(s3, estimates, large_report, landed):
    for fatal in itertools.count():
        target, writes, started = in_bucket(s3), itertools.count(), []

        def kill(_, forward, fatal=fatal, writes=writes, started=started):
            number = next(writes)
            if number < fatal:
                return forward()
            started[0].kill()
            if landed and number == fatal:
                forward()
            started.append("killed")

        with proxy(s3[0], kill) as port:
            command = [BINARY, *map(str, target.publishing(estimates) + large_report)]
            started.append(subprocess.Popen(command, env=s3_environment(port)))
            if started[0].wait() == 0:
                break
            for _ in range(1000):
                if "killed" in started or threading.Event().wait(0.01):
                    break
        assert_whole_or_none_then_finished(target, estimates, *large_report)
    # Each file, the claim and its probe, and the start, parts and end of the large one.
    assert fatal == len(target.listing()) + 4


def test_a_fault_at_every_write_to_a_folder(estimates, tmp_path):
    whole = local(tmp_path / "whole")
    whole.publish(estimates)
    for number, name in enumerate(whole.listing()):
        target, blocked = local(tmp_path / str(number)), tmp_path / str(number) / name
        blocked.mkdir(parents=True)
        assert attempt(*target.publishing(estimates)).returncode != 0
        blocked.rmdir()
        assert_whole_or_none_then_finished(target, estimates)
        assert target.content() == whole.content()


def test_what_a_killed_local_write_leaves_is_removed(estimates, tmp_path):
    target = local(tmp_path)
    target.publish(estimates)
    whole = target.content()
    target.delete("1.0.0/manifest.json")
    target.write(next(name for name in whole if "/flows/" in name) + "#1", b"half")
    target.publish(estimates)
    assert target.content() == whole


# exFAT has no hard links. Through FUSE it also has no rename that refuses to replace.
NO_LINKS = ["link,linkat:error=EPERM"]
NO_EXCLUSIVE_RENAMES = [*NO_LINKS, "renameat2:error=EINVAL"]


def publish_with_faults(target, estimates, faults):
    strace = required(shutil.which("strace") or "strace", "strace")
    command = [strace, "-f", "-o", "/dev/null", *(f"--inject={fault}" for fault in faults)]
    command += [BINARY, *map(str, target.publishing(estimates))]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("faults", [NO_LINKS, NO_EXCLUSIVE_RENAMES])
def test_one_racer_wins_in_a_folder_without_hard_links(rivals, tmp_path, faults):
    target = local(tmp_path)
    # Renames are held up, so that both would find the name free if nothing kept them apart.
    slow = [*faults, "rename,renameat:delay_enter=50ms"]
    with ThreadPoolExecutor() as pool:
        done = pool.map(lambda folder: publish_with_faults(target, folder, slow), rivals)
    assert_one_winner(target, [each.returncode for each in done], "1.0.0")
    assert not [name for name in target.listing() if "#" in name]


# The claim, its probe and the manifest each take the lock.
@pytest.mark.parametrize("kill", ["flock:when=1", "flock:when=3", "rename,renameat:when=1"])
def test_a_kill_in_a_folder_without_hard_links(estimates, tmp_path, kill):
    whole, target = local(tmp_path / "whole"), local(tmp_path / "killed")
    whole.publish(estimates)
    faults = [*NO_EXCLUSIVE_RENAMES, f"{kill}:signal=KILL"]
    assert publish_with_faults(target, estimates, faults).returncode == -9
    target.verify(code=7)
    assert publish_with_faults(target, estimates, NO_EXCLUSIVE_RENAMES).returncode == 0
    assert target.content() == whole.content()


def test_a_folder_with_no_safe_way_to_create_is_refused(estimates, tmp_path):
    faults = [*NO_EXCLUSIVE_RENAMES, "flock:error=ENOLCK"]
    done = publish_with_faults(local(tmp_path), estimates, faults)
    assert (done.returncode, content(tmp_path)) == (1, {})
    assert "has none of them" in done.stderr


def test_a_lost_answer_to_any_write_is_survived(s3, estimates):
    seen = set()

    def lose_first(request, forward):
        answer, is_first = forward(), request.path not in seen
        seen.add(request.path)
        return (503, b"") if is_first else answer

    target = in_bucket(s3)
    with proxy(s3[0], lose_first) as port:
        done = replace(target, env=s3_environment(port)).publish(estimates)
    assert done["status"] == "published"
    target.verify("latest")


@pytest.mark.parametrize("name", ["SHA256SUMS", "1.1.0/manifest.json"])
def test_a_write_that_met_another_is_no_success(s3, estimates, name):
    def contend(request, forward):
        return (409, b"") if request.path.endswith(name) else forward()

    target = in_bucket(s3)
    target.publish(estimates)
    with proxy(s3[0], contend) as port:
        replace(target, env=s3_environment(port)).publish(estimates, version="1.1.0", code=6)
    assert target.publish(estimates, version="1.1.0")["latest"] == "1.1.0"


def test_a_server_that_ignores_create_only_writes_is_refused(s3, estimates):
    with proxy(s3[0], lambda *_: (200, b"", {"ETag": "x"})) as port:
        target = replace(in_bucket(s3), env=s3_environment(port))
        assert "create-only" in target.publish(estimates, code=1)["message"]


def test_wrong_credentials_are_not_shown_and_a_public_bucket_needs_none(s3, estimates):
    target = in_bucket(s3)
    target.publish(estimates)
    wrong = target.env | {"AWS_SECRET_ACCESS_KEY": SECRET + "-wrong"}
    done = attempt(*target.publishing(estimates, "2.0.0"), "--json", env=wrong)
    assert done.returncode == 5
    assert KEY not in done.stdout + done.stderr
    assert SECRET not in done.stdout + done.stderr
    none = {name: value for name, value in target.env.items() if "KEY" not in name}
    outcome("verify", f"{target.url}/latest", "--anonymous", env=none)
