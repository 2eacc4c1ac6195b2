"""What a release holds, the checks before it, and reading it over the web."""

import datetime
import hashlib
import json
import re
import shutil
import ssl
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import duckdb
import jsonschema
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from commands import ROOT, attempt, inputs, migflux, refused, required, table
from servers import Handler, Site, environment, serving
from targets import METADATA, content, local, outcome


@pytest.fixture(scope="module")
def release(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    local(folder).publish(demo, "--include-panel")
    return folder / "1.0.0"


def test_the_validators_accept_the_demo_release(release):
    cffconvert = required(ROOT / "target/cffconvert/bin/cffconvert", "cffconvert")
    frictionless = Path(sys.executable).with_name("frictionless")
    for command in [
        [cffconvert, "--validate"],
        # Every row would take minutes.
        [frictionless, "validate", "--limit-rows", "2000", "datapackage.json"],
        ["sha256sum", "-c", "SHA256SUMS"],
    ]:
        done = subprocess.run(command, cwd=release, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
    manifest = json.loads((release / "manifest.json").read_text())
    for found, name in [(manifest, "release"), (manifest["estimates"], "estimates")]:
        jsonschema.validate(found, json.loads((ROOT / f"schemas/{name}-manifest.json").read_text()))
    assert (release / "report.html").exists()


def test_the_readme_snippets_run_and_give_the_same_numbers_again(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "release"))
    readme = Path("README.md").read_text()
    blocks = [block.split("\n", 1) for block in readme.split("```")[1::2]]
    assert [kind for kind, _ in blocks] == ["python", "python", "sql", "r", "r", "sh"]
    rows = len(table(release, "flows"))
    for _, code in blocks[:2]:
        exec(code, scope := {})
        assert len(scope["table"]) == rows
    assert len(duckdb.sql(blocks[2][1]).df()) == rows
    migflux(*blocks[-1][1].split()[1:])
    again = {k: v for k, v in content(tmp_path / "again").items() if k.endswith(".parquet")}
    assert again == {k: v for k, v in content(release).items() if k.endswith(".parquet")}
    assert "are not theirs" in readme
    assert all(f"`{name}`" in readme for name in table(release, "net_migration").columns)


def test_the_inputs_go_out_only_when_asked(toy_inputs, estimates, tmp_path):
    target = local(tmp_path)
    target.publish(estimates)
    assert not [name for name in target.listing() if "panel" in name or "observations" in name]
    assert not [name for name, data in target.content().items() if bytes(toy_inputs.parent) in data]
    target.publish(estimates, "--include-panel", version="1.0.1")
    assert target.read("1.0.1/panel.safetensors") == (toy_inputs / "panel.safetensors").read_bytes()
    target.publish(estimates, "--include-panel", "--panel", METADATA, version="1.0.2", code=3)


def test_estimates_without_a_copy_of_their_ensemble(toy_inputs, estimates, demo, tmp_path):
    bare = shutil.copytree(estimates, tmp_path / "bare", ignore=lambda *_: ["ensemble.zip"])
    manifest = json.loads((bare / "manifest.json").read_text())
    first = json.loads((ROOT / "schemas/estimates-manifest.json").read_text())["required"]
    first += ["bound_columns", "quantile_columns", "evidence_column"]
    (bare / "manifest.json").write_text(json.dumps({key: manifest[key] for key in first}))
    target = local(tmp_path / "target")
    assert "--ensemble" in target.publish(bare, code=1)["message"]
    target.publish(bare, "--ensemble", ROOT / "examples/demo/ensemble", code=3)
    target.publish(bare, "--ensemble", toy_inputs / "ensemble")
    migflux("run", "--like", bare, *inputs(toy_inputs), "--out", tmp_path / "again")
    assert table(tmp_path / "again", "elasticities").equals(table(bare, "elasticities"))
    assert "not the panel" in refused("run", "--like", demo, *inputs(toy_inputs), out=bare / "no")


def rewrite(folder, name, change):
    """Changes a table as a faulty writer would, with a manifest to match."""
    manifest = json.loads((folder / "manifest.json").read_text())
    entry = next(file for file in manifest["files"] if file["table"] == name)
    pq.write_table(change(pq.read_table(folder / entry["path"])), folder / entry["path"])
    data = (folder / entry["path"]).read_bytes()
    entry |= {"bytes": len(data), "sha256": hashlib.sha256(data).hexdigest()}
    (folder / "manifest.json").write_text(json.dumps(manifest))


def first_mean(value):
    def change(rows):
        means = pa.array([value, *rows["mean"].to_pylist()[1:]], rows["mean"].type)
        return rows.set_column(rows.column_names.index("mean"), "mean", means)

    return change


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("flows", first_mean(float("nan")), "mean is NaN at year"),
        ("flows", first_mean(None), "mean is null"),
        ("flows_by_birth", first_mean(-1), "mean is -1"),
        ("stocks", first_mean(-0.5), "mean is -0.5"),
        ("net_migration", first_mean(1e6), "not to zero"),
        ("stocks", lambda rows: rows.drop_columns("std"), "its columns are"),
        ("stocks", lambda rows: rows.slice(1), "rows, but the manifest says"),
    ],
)
def test_checks_come_first(estimates, tmp_path, name, change, cause):
    rewrite(bad := shutil.copytree(estimates, tmp_path / "bad"), name, change)
    for flags in [[], ["--dry-run"]]:
        [problem] = local(tmp_path / "target").publish(bad, *flags, code=3)["problems"]
        assert cause in problem["cause"]
        assert name in problem["path"]
    assert not (tmp_path / "target").exists()


def test_a_dry_run_writes_nothing(estimates, tmp_path):
    assert local(tmp_path / "target").publish(estimates, "--dry-run")["status"] == "checked"
    assert not (tmp_path / "target").exists()


@pytest.mark.parametrize("version", ["../1.0.0", "latest", "1.0", "", "1.0.0+a"])
def test_a_version_is_three_numbers(estimates, tmp_path, version):
    assert "1.0.0" in local(tmp_path).publish(estimates, version=version, code=1)["message"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("CC-BY-4.0", "CC BY", "SPDX"),
        ("keywords", "keyword", "unknown field `keyword`"),
        ("# date = 2026-01-31", 'date = "31/01/2026"', "31/01/2026"),
        ('name = "The', 'orcid = "0000-0000-0000-0000"\nfamily_name = "The', "wrong orcid"),
        ('name = "The', 'given_name = "The', "creator 1 needs"),
        ("# [[sources]]\n# ", '[[sources]]\nurl = "javascript:x"\n', "not a web address"),
        ("format_version = 1", "format_version = 2", "later migflux"),
        ("format_version = 1", "format_version 1", "line 2"),
    ],
)
def test_faulty_metadata(estimates, tmp_path, old, new, cause):
    (path := tmp_path / "release.toml").write_text(METADATA.read_text().replace(old, new))
    message = local(tmp_path / "target").publish(estimates, metadata=path, code=1)["message"]
    assert cause in message
    assert "release.toml" in message


def test_users_text_stays_text(estimates, tmp_path):
    title = 'a: <script>"x"</script>\n# [b](c)'
    text = METADATA.read_text().replace("# date", "date")
    text = text.replace('title = "Estimates', f"title = {json.dumps(title)} #")
    (tmp_path / "release.toml").write_text(text)
    local(tmp_path).publish(estimates, metadata=tmp_path / "release.toml")
    citation = yaml.safe_load((tmp_path / "1.0.0/CITATION.cff").read_text())
    assert (citation["title"], str(citation["date-released"])) == (title, "2026-01-31")
    heading = (tmp_path / "1.0.0/README.md").read_text().splitlines()[0]
    assert heading == r'# a: &lt;script&gt;"x"&lt;/script&gt; \# \[b\](c)'


def test_a_part_is_a_release_that_verifies(release, tmp_path):
    out = tmp_path / "part"
    outcome("download", release, "--tables", "flows,stocks", "--years", 2013, "--out", out)
    assert {path.name for path in out.iterdir() if path.is_dir()} == {"flows", "stocks"}
    assert table(out, "flows").equals(table(release, "flows"))
    outcome("verify", out)
    assert "only a part" in refused("report", out, out=tmp_path / "report.html")
    assert "already exists" in refused("download", release, out=out)
    outcome("download", release, "--out", out, "--overwrite")
    assert content(out) == content(release)
    assert "no table 'flow'" in refused("download", release, "--tables", "flow", out=out / "x")
    assert "1800" in refused("download", release, "--years", 1800, out=out / "x")


@pytest.mark.parametrize(
    "path",
    [
        "../x",
        "{tmp}/x",
        "flows/../../x",
        "..\\x",
        "%2e%2e/x",
        "C:x",
        "ensemble/..",
        "ensemble/../../x",
        "ensemble/..\\..\\x",
        "ensemble/",
    ],
)
def test_a_manifests_paths_stay_inside(release, tmp_path, path):
    bad = shutil.copytree(release, tmp_path / "in/bad")
    manifest = json.loads((bad / "manifest.json").read_text())
    manifest["files"][-1]["path"] = path.format(tmp=tmp_path)
    (bad / "manifest.json").write_text(json.dumps(manifest))
    for command in [["verify", bad], ["download", bad, "--out", tmp_path / "out"]]:
        assert "leaves its folder" in outcome(*command, code=3)["message"]
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_plain_https_server(release, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
    extensions = " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    command = [*(request + extensions).split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    site = shutil.copytree(release.parent, tmp_path / "site/data")
    with serving(partial(SimpleHTTPRequestHandler, directory=site.parent), tls) as port:
        url, env = f"https://127.0.0.1:{port}/data/latest", environment(SSL_CERT_FILE=certificate)
        assert outcome("verify", url, env=env)["version"] == "1.0.0"
        outcome("verify", url, code=6)
        (site / "1.0.0/README.md").unlink()
        failed = outcome("download", url, "--out", tmp_path / "out", env=env, code=3)
        assert failed["message"].endswith("README.md: missing")
        assert not (tmp_path / "out").exists()
    plain, secure = Site(site.parent), Site(site.parent)
    with serving(plain.handler()) as other, serving(secure.handler(), tls) as port:
        secure.usual = lambda r: r.answer(302, headers={"Location": f"http://127.0.0.1:{other}/"})
        failed = outcome("verify", f"https://127.0.0.1:{port}/data/1.0.0", env=env, code=6)
    assert "not secure" in failed["message"]
    assert not plain.asked


def test_the_metadata_service_is_asked_only_on_a_flag():
    asked = []

    class Echo(Handler):
        def handle_request(self, _):
            asked.append(self.path)
            self.answer(403, f"{self.path} {self.headers}".encode())

    with serving(Echo) as port:
        host, url = f"127.0.0.1:{port}", f"http://127.0.0.1:{port}"
        env = environment(
            **dict.fromkeys(["AWS_METADATA_ENDPOINT", "AWS_ENDPOINT_URL", "GOOGLE_BASE_URL"], url),
            **dict.fromkeys(["AZURE_MSI_ENDPOINT", "AZURE_STORAGE_ENDPOINT"], url),
            **dict.fromkeys(["GCE_METADATA_HOST", "GCE_METADATA_IP"], host),
            AZURE_STORAGE_ACCOUNT_NAME="account",
        )
        for scheme, advice in [("s3", "AWS_ACCESS"), ("gs", "GOOGLE_APP"), ("az", "AZURE_STORAGE")]:
            assert advice in outcome("verify", f"{scheme}://b/1.0.0", env=env, code=5)["message"]
        assert not asked
        attempt("verify", "s3://b/1.0.0", "--instance-credentials", env=env)
        assert asked[0] == "/latest/api/token"

        for scheme, name, value in [
            ("az", "AZURE_STORAGE_SAS_TOKEN", "sv=1&sig=dummy%2Bsecret%3D"),
            ("gs", "GOOGLE_BEARER_TOKEN", "dummy-secret"),
        ]:
            said = outcome("verify", f"{scheme}://b/1.0.0", env=env | {name: value}, code=5)
            assert "***" in said["message"]
            assert "secret" not in said["message"]
        assert "secret" not in outcome("verify", f"http://u:secret@{host}/a", code=1)["message"]


@pytest.mark.parametrize("is_demo", [True, False])
def test_a_release_says_whether_it_is_synthetic_and_reconciled(demo, estimates, tmp_path, is_demo):
    metadata = ["--version", "1.0.0", "--metadata", ROOT / "examples/release.toml"]
    migflux("publish", demo if is_demo else estimates, tmp_path, *metadata)
    run = json.loads((tmp_path / "1.0.0/manifest.json").read_text())["estimates"]
    assert (run["synthetic"], run["reconciled"]) == (is_demo, is_demo)
    for name in ["README.md", "CITATION.cff", "datapackage.json"]:
        text = " ".join((tmp_path / "1.0.0" / name).read_text().split())
        assert ("These data are synthetic" in text) == is_demo
        assert ("are reconciled" if is_demo else "are not reconciled") in text
        assert "DESA" not in text


def test_the_example_workflow_runs_the_ensemble_that_it_reconciled():
    text = (ROOT / "examples/release-workflow.yml").read_text()
    made = re.search(r"migflux reconcile .* --out (\S+)", text)[1]
    assert re.findall(r"migflux run .* --ensemble (\S+)", text) == [made]


def test_a_release_says_how_to_cite_it_and_what_changed(rivals, tmp_path):
    metadata = tmp_path / "release.toml"
    more = 'accuracy = "Off by 27%."\nchanges = "Another seed."\n'
    metadata.write_text(more + (ROOT / "examples/release.toml").read_text())
    for folder, version in zip(rivals, ["1.0.0", "1.1.0"], strict=True):
        migflux("publish", folder, tmp_path / "all", "--version", version, "--metadata", metadata)
    release = tmp_path / "all/1.1.0"
    manifest, readme = (
        json.loads((release / "manifest.json").read_text()),
        (release / "README.md").read_text(),
    )
    date, made = manifest["metadata"]["date"], manifest["estimates"]
    before, after = (table(folder, "flows")["mean"].sum() for folder in rivals)
    for text in [
        f"The migflux project ({date[:4]}). *Estimates",
        f"released on {date}",
        f"{made['software']} (commit {made['commit']})" if "commit" in made else made["software"],
        "Off by 27%.",
        "Another seed.",
        "This version follows 1.0.0.",
        f"changed by {100 * (after / before - 1):+.2f}%",
        "quote the median",
    ]:
        assert text in readme
    resources = json.loads((release / "datapackage.json").read_text())["resources"]
    assert resources[0]["schema"]["primaryKey"] == ["year", "origin", "destination"]


def test_a_release_that_was_begun_on_another_day_is_finished_with_that_date(estimates, tmp_path):
    plain, dated = ROOT / "examples/release.toml", tmp_path / "dated.toml"
    dated.write_text(f"date = {datetime.date.today() - datetime.timedelta(3)}\n{plain.read_text()}")
    publish = ["publish", estimates, tmp_path / "all", "--version", "1.0.0", "--json", "--metadata"]
    migflux(*publish, dated)
    manifest = tmp_path / "all/1.0.0/manifest.json"
    before = manifest.read_bytes()
    assert json.loads(migflux(*publish, plain).stdout)["status"] == "unchanged"
    manifest.unlink()
    migflux(*publish, plain)
    assert manifest.read_bytes() == before
