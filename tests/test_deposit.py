"""Deposits, against a stand-in for Zenodo."""

import json

import pytest
import yaml
from commands import attempt
from invenio import TOKEN, Invenio
from servers import environment, serving
from targets import METADATA, content, local, outcome


@pytest.fixture(scope="module")
def releases(rivals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for estimates, version in zip(rivals, ["1.0.0", "2.0.0"], strict=True):
        local(folder).publish(estimates, version=version)
    return folder


@pytest.fixture
def zenodo(releases):
    server = Invenio()

    def deposit(*flags, release=releases / "1.0.0", token=TOKEN, code=0):
        env = environment(INVENIO_TOKEN=token)
        return outcome("deposit", release, "--server", server.url, *flags, env=env, code=code)

    with serving(server.handler()) as port:
        server.url, server.deposit = f"http://127.0.0.1:{port}", deposit
        yield server


def assert_whole(zenodo, id):
    assert outcome("verify", f"{zenodo.url}/records/{id}/files")["files"] + 2 == len(
        zenodo.records[id]["files"]
    )


def test_a_draft_with_its_doi_whose_flat_files_make_a_release(zenodo, releases, tmp_path):
    done = zenodo.deposit()
    record = zenodo.records[done["record"]]
    assert (done["status"], record["is_published"]) == ("draft", False)
    assert record["metadata"]["version"] == "1.0.0"
    assert "Gaskin &amp; Abel" in record["metadata"]["description"]
    (tmp_path / "flat").mkdir()
    for key, file in record["files"].items():
        (tmp_path / "flat" / key).write_bytes(file["data"])
    package = json.loads((tmp_path / "flat/datapackage.json").read_text())
    assert {resource["path"] for resource in package["resources"]} < set(record["files"])
    outcome("verify", tmp_path / "flat")
    outcome("download", tmp_path / "flat", "--out", tmp_path / "back")
    outcome("verify", tmp_path / "back")
    for folder in ["flat", "back"]:
        citation = yaml.safe_load((tmp_path / folder / "CITATION.cff").read_text())
        assert citation["doi"] == done["doi"] == record["pids"]["doi"]["identifier"]
    back, first = content(tmp_path / "back"), content(releases / "1.0.0")
    assert back.keys() == first.keys()
    assert all(back[name] == first[name] for name in first if "/" in name)

    record["access"]["files"], record["metadata"]["funding"] = "restricted", ["typed in"]
    again = zenodo.deposit("--draft", done["record"], "--publish")
    assert (record["access"]["files"], record["metadata"]["funding"]) == (
        "restricted",
        ["typed in"],
    )
    assert zenodo.deposit("--draft", done["record"], "--publish") == again
    assert (again["files_sent"], again["doi"], record["is_published"]) == (0, done["doi"], True)


def test_a_new_version_takes_over_the_pending_draft(zenodo, releases, estimates):
    first = zenodo.deposit("--publish")["record"]
    local(releases).publish(estimates, version="1.1.0")
    pending = zenodo.deposit("--record", first, release=releases / "1.1.0")
    zenodo.records[pending["record"]]["files"] |= {"old notes?.txt": {}, "README.md": {}}
    done = zenodo.deposit("--record", first, "--publish", release=releases / "2.0.0")
    assert (done["record"], done["doi"]) == (pending["record"], pending["doi"])
    assert 0 < done["files_sent"] < done["files"]
    assert zenodo.records[done["record"]]["metadata"]["version"] == "2.0.0"
    assert_whole(zenodo, done["record"])
    again = zenodo.deposit("--record", first, "--publish", release=releases / "2.0.0")
    assert (again["record"], len(zenodo.records)) == (done["record"], 2)
    zenodo.deposit("--record", "99", code=7)
    zenodo.deposit("--record", "../1", code=1)


def before(_):
    return 502, b"<html>Bad gateway</html>"


def after(normal):
    normal()
    return 504, b"<html>Gateway time-out</html>"


def cut(normal):
    normal()
    return None, None


@pytest.mark.parametrize("fault", [before, after, cut])
def test_each_step_survives_a_failure(zenodo, fault):
    steps = ["save", "reserve", "list_files", "declare", "upload", "commit", "publish"]
    zenodo.faults = {step: [fault] for step in steps}
    done = zenodo.deposit("--publish")
    assert not any(zenodo.faults.values())
    assert zenodo.calls.count("publish") == (2 if fault is before else 1)
    assert list(zenodo.records) == [done["record"]]
    assert zenodo.records[done["record"]]["is_published"]
    assert_whole(zenodo, done["record"])


def test_a_file_that_arrives_damaged_is_sent_again(zenodo):
    zenodo.faults = {"upload": [lambda normal: normal(b"half")]}
    assert_whole(zenodo, zenodo.deposit()["record"])


def test_the_rate_limit_is_waited_out(zenodo):
    zenodo.limit = 20
    assert_whole(zenodo, zenodo.deposit()["record"])
    assert zenodo.window[1] < len(zenodo.calls)
    assert zenodo.early == 0


def test_a_stopped_deposit_goes_on(zenodo):
    zenodo.faults = {"upload": [lambda normal: normal()] * 3 + [before] * 4}
    assert "Bad gateway" in zenodo.deposit("--publish", code=6)["message"]
    done = zenodo.deposit("--draft", "1")
    assert done["files_sent"] == done["files"] - 3
    assert_whole(zenodo, "1")


def test_dropped_metadata_is_an_error(zenodo, estimates, tmp_path):
    (path := tmp_path / "release.toml").write_text(METADATA.read_text().replace("CC-BY-4.0", "MIT"))
    local(tmp_path).publish(estimates, metadata=path)
    failed = zenodo.deposit("--publish", release=tmp_path / "1.0.0", code=8)
    assert "metadata.rights: Invalid value." in failed["message"]
    assert "publish" not in zenodo.calls


def test_a_damaged_or_too_large_release_never_reaches_the_server(zenodo, estimates, tmp_path):
    local(tmp_path).publish(estimates)
    release = tmp_path / "1.0.0"
    (release / "README.md").write_text("changed")
    zenodo.deposit(release=release, code=3)
    manifest = json.loads((release / "manifest.json").read_text())
    for more in [[1] * 100, [50 * 10**9], [0]]:
        files = [{"path": f"f{at}", "bytes": size, "sha256": ""} for at, size in enumerate(more)]
        (release / "manifest.json").write_text(
            json.dumps(manifest | {"files": manifest["files"] + files})
        )
        zenodo.deposit(release=release, code=8)
    assert not zenodo.calls


def test_tokens(zenodo, tmp_path):
    assert "wrong-token" not in zenodo.deposit(token="wrong-token", code=5)["message"]
    for flags, variable in [([], "ZENODO_SANDBOX_TOKEN"), (["--production"], "ZENODO_TOKEN")]:
        done = attempt("deposit", tmp_path, *flags, env=environment())
        assert (done.returncode, variable in done.stderr) == (5, True)
