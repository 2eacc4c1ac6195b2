"""Deposits, against a stand-in for Zenodo."""

import json
import subprocess
import threading
from contextlib import nullcontext
from http.server import ThreadingHTTPServer

import pytest
import yaml
from commands import ROOT, attempt, migflux, required
from invenio import TOKEN, Invenio
from servers import environment, serving
from targets import METADATA, content, local, outcome
from virtual_time import Clock, build_library

NATURE = "10.1038/s41586-026-10611-7"


@pytest.fixture(scope="module")
def releases(rivals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for estimates, version in zip(rivals, ["1.0.0", "2.0.0"], strict=True):
        local(folder).publish(estimates, version=version)
    return folder


@pytest.fixture
def zenodo(releases):
    server = Invenio()
    # Only the test of the rate limit should meet it.
    server.limits = {"user": 5000, "guest": 5000}

    def deposit(*flags, release=releases / "1.0.0", token=TOKEN, code=0, clock=None, url=None):
        arguments = ["deposit", release, "--server", url or server.url, *flags, "--json"]
        env = environment(INVENIO_TOKEN=token)
        with clock.running(env) if clock else nullcontext({"env": env}) as options:
            done = attempt(*arguments, **options)
        assert done.returncode == code, done.stderr
        found, server.notes = json.loads(done.stdout), done.stderr
        assert found["ok"] == (code == 0)
        return found

    with serving(server.handler()) as port:
        server.url, server.deposit = f"http://127.0.0.1:{port}", deposit
        yield server


@pytest.fixture(scope="module")
def sleep_library(tmp_path_factory):
    return build_library(tmp_path_factory.mktemp("clock"))


@pytest.fixture
def clock(sleep_library):
    return Clock(sleep_library)


def release_of(estimates, folder, version="1.0.0", old="", new=""):
    """A release whose metadata have `new` in place of `old`."""
    (path := folder / "release.toml").write_text(METADATA.read_text().replace(old, new))
    local(folder).publish(estimates, version=version, metadata=path)
    return folder / version


def published(zenodo):
    return [r["metadata"]["version"] for r in zenodo.records.values() if r["is_published"]]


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


def test_a_pending_draft_is_taken_over_only_when_asked(zenodo, releases, estimates):
    first = zenodo.deposit("--publish")["record"]
    local(releases).publish(estimates, version="1.1.0")
    pending = zenodo.deposit("--record", first, release=releases / "1.1.0")
    draft, later = zenodo.records[pending["record"]], releases / "2.0.0"
    assert "of version 1.1.0" in zenodo.deposit("--record", first, release=later, code=4)["message"]
    assert draft["metadata"]["version"] == "1.1.0"
    draft["files"] |= {"my notes?.txt": {}, "README.md": {}}
    asked = ["--draft", pending["record"], "--publish"]
    assert "my notes" in zenodo.deposit(*asked, release=later, code=4)["message"]
    del draft["files"]["my notes?.txt"]
    done = zenodo.deposit(*asked, release=later)
    assert (done["record"], done["doi"]) == (pending["record"], pending["doi"])
    assert 0 < done["files_sent"] < done["files"]
    assert zenodo.records[done["record"]]["metadata"]["version"] == "2.0.0"
    assert_whole(zenodo, done["record"])
    again = zenodo.deposit("--record", first, "--publish", release=releases / "2.0.0")
    assert (again["record"], len(zenodo.records)) == (done["record"], 2)
    zenodo.deposit("--record", "99", code=7)
    zenodo.deposit("--record", "../1", code=1)


def test_a_concept_id_stands_for_its_record(zenodo, releases):
    first = zenodo.deposit("--publish")["record"]
    concept = zenodo.records[first]["parent"]["id"]
    done = zenodo.deposit("--record", concept, "--publish", release=releases / "2.0.0")
    assert zenodo.records[done["record"]]["parent"]["id"] == concept
    assert zenodo.deposit("--record", concept, "--publish")["record"] == first
    assert published(zenodo) == ["1.0.0", "2.0.0"]


@pytest.fixture
def history(zenodo):
    """The outcome of depositing 1.0.0, which later versions have pushed to the third page."""
    first = zenodo.deposit("--publish")
    for minor in range(1, 6):
        later = zenodo.add({"version": f"1.{minor}.0"}, zenodo.records["1"]["parent"])
        later["is_published"] = True
    zenodo.calls.clear()
    return first


def test_an_older_version_is_not_published_again(zenodo, history):
    for id in ["1", "4", "6"]:
        assert zenodo.deposit("--record", id, "--publish") == history | {"files_sent": 0}
    assert "new_version" not in zenodo.calls
    pending = zenodo.add({}, zenodo.records["1"]["parent"])
    assert zenodo.deposit("--draft", pending["id"], "--publish")["record"] == "1"
    assert not {"save", "publish"} & set(zenodo.calls)


def test_the_same_version_with_other_content_is_a_conflict(zenodo, history, rivals, tmp_path):
    for name, estimates, version, new, cause in [
        ("numbers", rivals[1], "1.0.0", "annual", ".parquet differs"),
        ("title", rivals[0], "1.0.0", "Yearly", "the metadata differ"),
        ("foreign", rivals[0], "1.5.0", "annual", "no manifest.json"),
    ]:
        (tmp_path / name).mkdir()
        release = release_of(estimates, tmp_path / name, version, "annual", new)
        for flags in [["--record", "6"], ["--draft", "1"]]:
            assert cause in zenodo.deposit(*flags, "--publish", release=release, code=4)["message"]
    assert not {"new_version", "save", "publish"} & set(zenodo.calls)


def test_documents_in_other_words_are_not_other_content(zenodo, history):
    stored = zenodo.records["1"]["files"]["manifest.json"]
    manifest = json.loads(stored["data"])
    next(file for file in manifest["files"] if file["path"] == "README.md")["sha256"] = "0" * 64
    manifest["metadata"]["date"] = "2020-01-31"
    stored["data"] = json.dumps(manifest).encode()
    assert zenodo.deposit("--record", "6", "--publish")["record"] == "1"


def test_a_list_of_versions_that_breaks_off_stops_the_deposit(zenodo, history):
    empty = 200, {"hits": {"hits": [], "total": 6}, "links": {}}
    zenodo.faults = {"list_versions": [lambda normal: normal(), lambda _: empty]}
    assert "page 2" in zenodo.deposit("--record", "1", "--publish", code=6)["message"]
    assert "new_version" not in zenodo.calls


def test_the_latest_version_counts_before_it_is_listed(zenodo):
    first = zenodo.deposit("--publish")["record"]
    zenodo.faults = {"list_versions": [lambda _: (200, {"hits": {"hits": [], "total": 0}})]}
    assert zenodo.deposit("--record", first, "--publish")["record"] == first
    assert list(zenodo.records) == [first]


def test_a_version_that_appears_during_the_upload_is_noticed(zenodo, releases):
    first = zenodo.deposit("--publish")["record"]

    def rival(normal):
        zenodo.add({"version": "2.0.0"}, zenodo.records[first]["parent"])["is_published"] = True
        return normal()

    zenodo.faults = {"upload": [rival]}
    zenodo.deposit("--record", first, "--publish", release=releases / "2.0.0", code=4)
    assert published(zenodo) == ["1.0.0", "2.0.0"]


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


def test_an_upload_that_fails_with_200_is_declared_and_sent_again(zenodo):
    def unannounced(normal):
        zenodo.fail_transfer(normal)
        return 200, {}

    zenodo.faults = {"upload": [zenodo.fail_transfer, lambda normal: normal(), unannounced]}
    done = zenodo.deposit("--publish")
    assert "File upload transfer failed." in zenodo.notes
    assert zenodo.calls.count("declare") == done["files"] + 2
    assert_whole(zenodo, done["record"])


def start_outage(zenodo, clock, step, seconds, answer):
    """From the next call of `step`, whose answer is lost, every request gets `answer`."""

    def fault(normal):
        normal()
        end = clock.now + seconds
        zenodo.outage = lambda: answer if clock.now < end else None
        return answer

    zenodo.faults.setdefault(step, []).append(fault)


@pytest.mark.parametrize("answer", [(503, b"<html>Down</html>"), (500, {}), (None, None)])
def test_each_step_outlasts_an_outage_of_five_minutes(zenodo, releases, clock, answer):
    first = zenodo.deposit("--publish")["record"]
    steps = ["latest", "list_versions", "new_version", "save", "reserve", "list_files"]
    steps += ["declare", "upload", "commit", "publish"]
    # Each outage meets another file, because a file's three calls are one step.
    zenodo.faults = {"upload": [lambda normal: normal()], "commit": [lambda normal: normal()] * 2}
    for step in steps:
        start_outage(zenodo, clock, step, 300, answer)
    done = zenodo.deposit("--record", first, "--publish", release=releases / "2.0.0", clock=clock)
    assert not any(zenodo.faults.values())
    assert clock.now >= 300 * len(steps)
    assert (len(zenodo.records), published(zenodo)) == (2, ["1.0.0", "2.0.0"])
    assert_whole(zenodo, done["record"])


def test_refused_connections_are_outlasted(zenodo, clock):
    # A port that is bound refuses connections until it listens.
    with ThreadingHTTPServer(("127.0.0.1", 0), zenodo.handler(), False) as server:
        server.server_bind()
        thread = threading.Thread(target=server.serve_forever, args=[0.01], daemon=True)

        def come_up():
            if clock.now >= 300 and not thread.is_alive():
                server.server_activate()
                thread.start()

        clock.on_sleep = come_up
        zenodo.deposit("--publish", clock=clock, url=f"http://127.0.0.1:{server.server_port}")
        server.shutdown()
    assert "refused" in zenodo.notes
    assert (len(zenodo.records), published(zenodo)) == (1, ["1.0.0"])


def test_a_lost_answer_to_the_first_call_leaves_only_an_empty_draft(zenodo):
    zenodo.faults = {"create": [after]}
    assert zenodo.deposit("--publish")["record"] == "2"
    assert "second draft" in zenodo.notes
    assert (zenodo.records["1"]["files"], published(zenodo)) == ({}, ["1.0.0"])


@pytest.mark.parametrize("step", ["create", "reserve", "upload", "publish"])
def test_an_outage_that_lasts_ends_the_deposit(zenodo, clock, step):
    start_outage(zenodo, clock, step, 3600, (503, b"<html>Down</html>"))
    assert "gave up" in zenodo.deposit("--publish", clock=clock, code=6)["message"]
    assert 360 < clock.now <= 420


def test_what_cannot_pass_is_not_waited_for(zenodo, clock):
    zenodo.deposit(url=zenodo.url.replace("http", "https"), clock=clock, code=6)
    zenodo.deposit(token="wrong-token", clock=clock, code=5)
    zenodo.faults = {"upload": [lambda _: (400, {"message": "Over the quota."})]}
    zenodo.deposit(clock=clock, code=8)
    assert clock.now == 0


def test_the_rate_limit_is_waited_out(zenodo):
    zenodo.limits["user"] = 20
    assert_whole(zenodo, zenodo.deposit()["record"])
    assert zenodo.windows["user"][1] < len(zenodo.calls)
    assert zenodo.early == 0


def test_a_stopped_deposit_goes_on(zenodo, clock):
    zenodo.faults = {"upload": [lambda normal: normal()] * 3 + [before] * 100}
    assert "Bad gateway" in zenodo.deposit("--publish", clock=clock, code=6)["message"]
    zenodo.faults = {}
    done = zenodo.deposit("--draft", "1")
    assert done["files_sent"] == done["files"] - 3
    assert_whole(zenodo, "1")


def test_dropped_metadata_is_an_error(zenodo, estimates, tmp_path):
    release = release_of(estimates, tmp_path, old='title = "Estimates', new='title = "A" #')
    failed = zenodo.deposit("--publish", release=release, code=8)
    assert "metadata.title: Shorter than minimum length 3." in failed["message"]
    assert "publish" not in zenodo.calls


def test_only_checks_that_are_errors_block(zenodo):
    zenodo.checks = [
        {"field": "metadata.funding", "messages": [f"Some {severity}."], "severity": severity}
        for severity in ["info", "warning", "error"]
    ]
    message = zenodo.deposit("--publish", code=8)["message"]
    assert message.endswith("dropped metadata: metadata.funding: Some error.")
    zenodo.checks.pop()
    assert zenodo.deposit("--draft", "1", "--publish")["published"]
    assert "metadata.funding: Some warning." in zenodo.notes


@pytest.mark.parametrize("licence", ["CC-BY-3.0-IGO", "CDLA-Permissive-2.0"])
def test_a_licence_that_the_server_lacks_goes_by_title(zenodo, estimates, tmp_path, licence):
    for version, flags in [("1.0.0", []), ("2.0.0", ["--record", "1"])]:
        release = release_of(estimates, tmp_path, version, "CC-BY-4.0", licence)
        done = zenodo.deposit(*flags, "--publish", release=release)
        [right] = zenodo.records[done["record"]]["metadata"]["rights"]
        assert right["link"] == f"https://spdx.org/licenses/{licence}.html"
        assert right["title"]["en"].startswith(("Creative Commons", "Community Data License"))
        assert zenodo.notes.count(f"no licence {licence}") == 1
    assert len(zenodo.records) == 2


@pytest.mark.parametrize(
    ("licence", "key"), [("CC-BY-3.0-IGO", "license-url"), ("ODbL-1.0", "license")]
)
def test_the_citation_is_valid_under_any_licence(estimates, tmp_path, licence, key):
    release = release_of(estimates, tmp_path, old="CC-BY-4.0", new=licence)
    assert licence in yaml.safe_load((release / "CITATION.cff").read_text())[key]
    cffconvert = required(ROOT / "target/cffconvert/bin/cffconvert", "cffconvert")
    subprocess.run([cffconvert, "--validate"], cwd=release, check=True)


def test_a_known_licence_goes_by_id_whatever_those_of_the_sources(zenodo, estimates, tmp_path):
    source = '[[sources]]\ntitle = "A source"\nlicence = "CC-BY-3.0-IGO"'
    done = zenodo.deposit(release=release_of(estimates, tmp_path, old="# [[sources]]", new=source))
    assert zenodo.records[done["record"]]["metadata"]["rights"] == [{"id": "cc-by-4.0"}]


def test_another_refusal_is_not_blamed_on_the_licence(zenodo):
    zenodo.faults = {"create": [lambda _: (400, {"message": "Invalid value dataset."})] * 2}
    assert "Invalid value dataset." in zenodo.deposit(code=8)["message"]
    assert "licence" not in zenodo.notes


def test_the_nature_paper_is_cited(zenodo, releases, estimates, tmp_path):
    migflux("report", estimates, "--out", tmp_path / "report.html")
    metadata = zenodo.records[zenodo.deposit()["record"]]["metadata"]
    texts = [metadata["description"], metadata["references"][-1]["reference"]]
    texts.append((tmp_path / "report.html").read_text())
    texts += [(releases / "1.0.0" / name).read_text() for name in ["README.md", "datapackage.json"]]
    assert all("Nature 655, 148-157 (2026)" in text and NATURE in text for text in texts)
    [paper] = yaml.safe_load((releases / "1.0.0/CITATION.cff").read_text())["references"]
    assert (paper["journal"], paper["year"], paper["doi"]) == ("Nature", 2026, NATURE)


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
