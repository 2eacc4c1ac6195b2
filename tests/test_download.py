"""Reading releases from web servers and buckets that behave as real ones do."""

import hashlib
import json
import re
import subprocess
from contextlib import ExitStack
from email.utils import formatdate

import pytest
from commands import BINARY, attempt
from servers import Site, environment, free_ports, s3_environment, serving
from targets import content, local, outcome

README = "README.md"


@pytest.fixture(scope="module")
def published(estimates, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    local(folder / "data").publish(estimates)
    return folder


@pytest.fixture
def site(published, tmp_path):
    site = Site(published)
    site.out, site.kept = tmp_path / "copy", tmp_path / "copy.download"
    site.release = content(published / "data/1.0.0")

    def download(*more, code=0, **variables):
        """Gives standard error. A success must have brought the whole release."""
        env = environment(**variables)
        done = attempt("download", site.url, "--out", site.out, *more, env=env)
        assert done.returncode == code, done.stderr
        assert content(site.out) == (site.release if code == 0 else {})
        return done.stderr

    with serving(site.handler()) as site.port:
        site.url, site.download = f"http://127.0.0.1:{site.port}/data/latest", download
        yield site


def sending(**options):
    return lambda request: request.file(**options)


def answering(status, headers=()):
    return lambda request: request.answer(status, headers=headers)


def hang_up(request):
    request.close_connection = True


def start(*arguments):
    command = [BINARY, *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment())


@pytest.mark.parametrize("framing", ["length", "chunked", "none"])
def test_a_reply_needs_no_length(site, framing):
    site.usual = sending(framing=framing)
    site.download()
    assert list(site.out.parent.iterdir()) == [site.out]
    assert (site.out / README).stat().st_mode == (site.out / "manifest.json").stat().st_mode


@pytest.mark.parametrize("framing", ["length", "chunked", "none"])
@pytest.mark.parametrize("ranges", [True, False])
def test_a_cut_is_resumed_or_started_again(site, framing, ranges):
    site.ranges, site.faults[README] = ranges, [sending(framing=framing, cut=100)]
    assert "README.md: the reply was cut after 100 bytes" in site.download()
    assert site.requests(README) == [None, "bytes=100-"]


def test_cuts_that_get_further_never_use_up_the_patience(site):
    site.faults[README] = [sending(cut=100)] * 6
    site.download(MIGFLUX_OUTAGE_SECONDS="1")
    assert site.requests(README)[-1] == "bytes=600-"


@pytest.mark.parametrize(
    "faults",
    [
        [sending(cut=100), sending(shift=-10)],
        [sending(cut=100), answering(416)],
        [sending(cut=100, data=b"an older file" * 10)],
    ],
)
def test_only_the_rest_of_the_same_file_is_joined_to_it(site, faults):
    site.faults[README] = list(faults)
    site.download()


def test_a_file_that_is_short_or_long_is_damage_whatever_the_framing(site):
    site.ranges = False
    site.faults[README] = [sending(framing="none", data=b"short")] * 2
    site.faults["CITATION.cff"] = [sending(framing="chunked", data=b"long" * 5000)]
    assert site.download(code=3).count("its size is not the manifest's") == 2


def on_another_clock(status, headers):
    """An answer from a server whose clock says 1,500,000,000."""

    def answer(request):
        request.date_time_string = lambda: formatdate(1_500_000_000, usegmt=True)
        request.answer(status, headers=headers)

    return answer


@pytest.mark.parametrize(
    ("status", "headers", "wait"),
    [
        (429, {"Retry-After": 90}, 90),
        (503, {"Retry-After": formatdate(1_500_000_090, usegmt=True)}, 90),
        (429, {"X-RateLimit-Reset": 1_500_000_090}, 90),
        (429, {"X-RateLimit-Reset": 90}, 90),
        (403, {"X-RateLimit-Reset": 1_500_000_090, "X-RateLimit-Remaining": 0}, 90),
        (500, {"X-RateLimit-Reset": 1_500_000_090, "X-RateLimit-Remaining": 50}, 0.25),
        (429, {"Retry-After": "soon"}, 0.25),
        (429, {"Retry-After": -5}, 0.25),
        (429, {"Retry-After": formatdate(0, usegmt=True)}, 0.25),
    ],
)
def test_the_wait_is_the_one_that_the_server_asks_for(site, status, headers, wait):
    site.faults["latest"] = [on_another_clock(status, headers)]
    with start("verify", site.url) as running:
        note = running.stderr.readline()
        running.kill()
    assert f"latest: the server answered {status}" in note
    assert f"trying again in {wait} s" in note


def test_an_asked_wait_is_kept_unless_it_is_hours(site):
    site.faults[README] = [answering(429, {"Retry-After": 86400})]
    assert "asks for a wait of 86400 s" in site.download(code=6)
    site.faults[README] = [answering(429, {"Retry-After": 1})]
    assert "trying again in 1 s" in site.download()


def read_as_bucket(site):
    site.url = "s3://data/latest"
    return {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{site.port}"}


@pytest.mark.parametrize("is_bucket", [False, True])
def test_a_slow_line_is_waited_for_and_a_stalled_one_is_dropped(site, is_bucket):
    flags, variables = (["--anonymous"], read_as_bucket(site)) if is_bucket else ([], {})

    def slowly(request):
        request.ranges = False
        request.file(pause=0.15)

    # A limit on the whole time would use up all of these.
    site.faults[README] = [slowly] * 5
    site.faults["CITATION.cff"] = [sending(cut=100, stall=True)]
    site.faults["latest"] = [lambda request: request.stall()]
    site.download(*flags, MIGFLUX_STALL_SECONDS="1", **variables)
    assert site.faults[README]
    assert site.requests("CITATION.cff")[1].startswith("bytes=100-")


def test_an_outage_is_waited_out(site):
    site.faults[README] = [answering(503), hang_up]
    site.faults["SHA256SUMS"] = [answering(502)]
    assert site.download().count("trying again") == 3


def test_a_server_that_goes_away_is_waited_for(site):
    site.faults[README] = [answering(503)] * 20
    with ExitStack() as first:
        port = first.enter_context(serving(site.handler()))
        running = start("download", f"http://127.0.0.1:{port}/data/latest", "--out", site.out)
        assert "503" in running.stderr.readline()
    with running:
        # Longer than a server that has never answered is tried for.
        assert any(re.search("refused.* in (2|4|8|16) s", line) for line in running.stderr)
        site.faults.clear()
        with serving(site.handler(), port=port):
            assert running.wait() == 0
    assert content(site.out) == site.release


def test_no_server_is_a_quick_error(tmp_path):
    url = f"http://127.0.0.1:{free_ports(1)[0]}/1.0.0"
    failed = outcome("download", url, "--out", tmp_path / "copy", code=6)
    assert "cannot be reached" in failed["message"]
    assert not list(tmp_path.iterdir())


def test_redirects_are_followed_but_not_for_ever(site):
    with serving((other := Site(site.folder)).handler()) as port:
        site.usual = lambda request: request.answer(
            302, headers={"Location": f"http://127.0.0.1:{port}{request.path}?signature=secret"}
        )
        other.faults[README] = [sending(cut=100), hang_up]
        assert "secret" not in site.download()
    assert other.requests(README) == [None, "bytes=100-", "bytes=100-"]
    site.usual = lambda request: request.answer(307, headers={"Location": request.path})
    assert "too many redirects" in outcome("verify", site.url, code=6)["message"]


def kept_name(site, name):
    return hashlib.sha256(site.release[name]).hexdigest()


@pytest.mark.parametrize(("status", "code"), [(500, 6), (403, 5), (404, 3)])
def test_a_rerun_fetches_only_what_is_not_kept(site, status, code):
    site.faults["datapackage.json"] = [answering(status)] * 9
    assert f"are kept in {site.kept}" in site.download(code=code, MIGFLUX_OUTAGE_SECONDS="1")
    (site.kept / kept_name(site, README)).write_bytes(site.release[README][::-1])
    site.faults, site.asked = {}, []
    site.download()
    fetched = {name.rsplit("/", 1)[1] for name, _ in site.asked}
    assert fetched == {"latest", "manifest.json", "SHA256SUMS", README, "datapackage.json"}
    assert not site.kept.exists()


def test_a_kill_loses_only_the_file_under_way(site):
    def kill(request):
        running.kill()
        hang_up(request)

    site.faults["datapackage.json"] = [kill]
    with start("download", site.url, "--out", site.out) as running:
        assert running.wait() == -9
    site.download()
    assert len(site.requests(README)) == 1
    assert list(site.out.parent.iterdir()) == [site.out]


def test_other_files_in_the_work_folder_stay(site):
    names = ["notes.txt", hashlib.sha256(b"mine").hexdigest(), kept_name(site, README) + ".txt"]
    site.kept.mkdir()
    for name in names:
        (site.kept / name).write_bytes(b"mine")
    assert "is left" in site.download()
    assert content(site.kept) == dict.fromkeys(names, b"mine")


def test_a_manifests_hashes_name_no_other_file(site):
    manifest = json.loads(site.release["manifest.json"])
    manifest["files"][-1]["sha256"] = "../" + "a" * 61
    site.faults["1.0.0/manifest.json"] = [sending(data=json.dumps(manifest).encode())]
    assert "not 64 hexadecimal digits" in site.download(code=3)
    assert not list(site.out.parent.iterdir())


def test_a_file_in_place_of_the_work_folder_stays(site):
    site.kept.write_text("mine")
    assert "move it away" in site.download(code=1)
    assert site.kept.read_text() == "mine"


def test_a_part_from_a_server_verifies(site):
    outcome("download", site.url, "--tables", "flows", "--out", site.out)
    outcome("verify", site.out)
    assert json.loads((site.out / "manifest.json").read_text())["part"]


@pytest.mark.parametrize("value", ["0", "soon", "1e99"])
def test_a_bad_timeout_is_named(site, value):
    assert "MIGFLUX_STALL_SECONDS" in site.download(code=1, MIGFLUX_STALL_SECONDS=value)


def test_a_bucket_is_asked_for_its_region(site):
    def in_ireland(request):
        if "/eu-west-1/s3/" in request.headers.get("Authorization", ""):
            return request.file()
        request.answer(301, headers={"x-amz-bucket-region": "eu-west-1"})

    site.usual, env = in_ireland, s3_environment(site.port)
    assert "region" in outcome("verify", "s3://data/latest", env=env, code=6)["message"]
    assert not site.requests("/data")
    del env["AWS_REGION"]
    outcome("verify", "s3://data/latest", env=env)
    assert site.requests("/data")


def test_a_profile_is_told_how_to_export_its_keys(site):
    env = environment(AWS_PROFILE="research", **read_as_bucket(site))
    message = outcome("verify", site.url, env=env, code=5)["message"]
    assert "aws configure export-credentials --profile 'research' --format env" in message
    assert not site.asked
