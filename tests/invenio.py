"""A strict stand-in for the records API of InvenioRDM, as Zenodo runs it."""

import hashlib
import json
import math
import re
import time
from copy import deepcopy
from urllib.parse import parse_qs, unquote

from servers import Handler

TOKEN = "dummy-token"
LICENCES = ["cc-by-4.0", "mit"]
# Small, so that a few versions fill several pages.
PAGE_SIZE = 2


class Refusal(Exception):
    pass


def need(condition, status, message):
    if not condition:
        raise Refusal(status, {"status": status, "message": message})


class Invenio:
    """`faults` maps a step's name to functions that each replace one call of it.

    `checks` are a community's remarks on every draft. While `outage()` gives an answer, every
    request gets that one.
    """

    def __init__(self):
        self.records, self.faults, self.calls, self.early = {}, {}, [], 0
        self.limits, self.windows = {"user": 100, "guest": 60}, {"user": (0, 0), "guest": (0, 0)}
        self.checks, self.outage = [], lambda: None

    def handler(self):
        server = self

        class Api(Handler):
            def handle_request(self, body):
                status, answer, *headers = server.respond(self, body)
                if status:
                    data = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
                    self.answer(status, data, *headers)

        return Api

    def respond(self, request, body):
        if answer := self.outage():
            return answer
        if found := re.fullmatch(r"/records/(\d+)/files/([^/]+)", request.path):
            if answer := self.over_limit("guest"):
                return answer
            file = self.records[found[1]]["files"].get(found[2])
            return (200, file["data"]) if file else (404, b"")
        if not request.headers.get("User-Agent", "").startswith("migflux/"):
            return 403, b"<html>Forbidden</html>"
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return 403, {"message": f"Denied for {request.headers.get('Authorization')}"}
        if request.headers.get("Accept") != "application/vnd.inveniordm.v1+json":
            return 200, {"id": 1, "doi": ""}
        try:
            return self.over_limit("user") or self.route(request, body)
        except Refusal as refusal:
            return refusal.args

    def over_limit(self, who):
        # The real window is a minute.
        now = time.time()
        reset, used = self.windows[who] if now < self.windows[who][0] else (math.ceil(now + 1.5), 0)
        self.windows[who] = reset, used + 1
        if used < self.limits[who]:
            return None
        self.early += used > self.limits[who]
        return 429, b"<html>Too many</html>", {"X-RateLimit-Reset": reset}

    def route(self, request, body):
        draft, file = r"/(\d+)/draft", r"/(\d+)/draft/files/([^/]+)"
        for method, pattern, step in [
            ("POST", "", self.create),
            ("GET", r"/(\d+)", self.read_record),
            ("POST", r"/(\d+)/versions", self.new_version),
            ("GET", r"/(\d+)/versions/latest", self.latest),
            ("GET", r"/(\d+)/versions\??(.*)", self.list_versions),
            ("GET", r"/(\d+)/files/([^/]+)/content", self.read_file),
            ("GET", draft, self.read_draft),
            ("PUT", draft, self.save),
            ("POST", draft + "/pids/doi", self.reserve),
            ("GET", draft + "/files", self.list_files),
            ("POST", draft + "/files", self.declare),
            ("PUT", file + "/content", self.upload),
            ("POST", file + "/commit", self.commit),
            ("DELETE", file, self.delete),
            ("POST", draft + "/actions/publish", self.publish),
        ]:
            found = re.fullmatch("/api/records" + pattern, request.path)
            if found and method == request.command:
                kind = "octet-stream" if step == self.upload else "json"
                need(not body or request.headers["Content-Type"] == f"application/{kind}", 415, "")
                self.calls.append(step.__name__)

                def normal(data=body, step=step, found=found):
                    return step(data, *map(unquote, found.groups()))

                faults = self.faults.get(step.__name__)
                return faults.pop(0)(normal) if faults else normal()
        return 404, b"<html>Not found</html>"

    def draft(self, id):
        need(id in self.records and not self.records[id]["is_published"], 404, "No such draft.")
        return self.records[id]

    def view(self, record, errors=()):
        shown = {key: value for key, value in record.items() if key != "files"}
        missing = [] if record["files"] else [("files.enabled", "Missing uploaded files.")]
        errors = [{"field": f, "messages": [m]} for f, m in [*errors, *missing]]
        return shown | {"errors": errors + self.checks}

    def add(self, metadata, parent=None):
        id = str(len(self.records) + 1)
        # The parent's id is the concept id, which is no record's own.
        parent = parent or {"id": str(1000 + int(id))}
        record = {"id": id, "parent": parent, "metadata": metadata, "pids": {}, "files": {}}
        return self.records.setdefault(id, record | {"is_published": False})

    def create(self, body):
        self.check_rights(json.loads(body)["metadata"])
        return 201, self.save(body, self.add({})["id"])[1]

    def read_record(self, _, id):
        need(self.records.get(id, {}).get("is_published"), 404, "Not registered.")
        return 200, self.view(self.records[id])

    def read_file(self, body, id, key):
        self.read_record(body, id)
        need(key in self.records[id]["files"], 404, "No such file.")
        return 200, self.records[id]["files"][key]["data"]

    def versions(self, parent):
        """The published ones, newest first."""
        records = reversed(self.records.values())
        return [
            record for record in records if record["parent"] == parent and record["is_published"]
        ]

    def latest(self, body, id):
        versions = self.versions({"id": id}) or self.versions(
            self.read_record(body, id)[1]["parent"]
        )
        return 301, {}, {"Location": f"/api/records/{versions[0]['id']}"}

    def list_versions(self, body, id, query):
        versions = self.versions(self.read_record(body, id)[1]["parent"])
        asked = {key: int(values[0]) for key, values in parse_qs(query).items()}
        page, size = asked.get("page", 1), min(asked.get("size", PAGE_SIZE), PAGE_SIZE)
        hits = [self.view(record) for record in versions[(page - 1) * size : page * size]]
        links = {"next": f"/api/records/{id}/versions?size={size}&page={page + 1}"}
        links = links if page * size < len(versions) else {}
        return 200, {"hits": {"hits": hits, "total": len(versions)}, "links": links}

    def read_draft(self, _, id):
        return 200, self.view(self.draft(id))

    def new_version(self, body, id):
        old = self.read_record(body, id)[1]
        for record in self.records.values():
            if record["parent"] == old["parent"] and not record["is_published"]:
                return 201, self.view(record)
        metadata = deepcopy(old["metadata"])
        del metadata["publication_date"], metadata["version"]
        return 201, self.view(self.add(metadata, old["parent"]))

    def save(self, body, id):
        record, sent = self.draft(id), json.loads(body)
        self.check_rights(sent["metadata"])
        record["metadata"], record["pids"] = sent["metadata"], sent.get("pids", {})
        record["access"] = sent["access"]
        errors = self.missing(record["metadata"])
        if len(record["metadata"].get("title", "")) < 3:
            record["metadata"].pop("title", None)
            errors.append(("metadata.title", "Shorter than minimum length 3."))
        return 200, self.view(record, errors)

    def check_rights(self, metadata):
        for right in metadata.get("rights", []):
            if "id" in right:
                need(right["id"] in LICENCES, 400, f"Invalid value {right['id']}.")
            else:
                need(right["title"]["en"] and right["link"], 400, "A licence needs a title.")

    def missing(self, metadata):
        def is_named(creator):
            named = creator["person_or_org"]
            return {"personal": "family_name", "organizational": "name"}[named["type"]] in named

        holds = {key: metadata.get(key) for key in ["title", "publication_date", "publisher"]}
        holds["resource_type"] = metadata.get("resource_type", {}).get("id")
        holds["creators"] = metadata.get("creators") and all(map(is_named, metadata["creators"]))
        return [(f"metadata.{key}", "Missing data.") for key, value in holds.items() if not value]

    def reserve(self, _, id):
        record = self.draft(id)
        need("doi" not in record["pids"], 400, "A PID already exists.")
        record["pids"] = {"doi": {"identifier": f"10.5072/zenodo.{id}", "provider": "datacite"}}
        return 201, self.view(record)

    def entry(self, key, file):
        if not file.get("committed"):
            return {"key": key, "status": "pending"}
        checksum = f"md5:{hashlib.md5(file['data']).hexdigest()}"
        return {"key": key, "status": "completed", "checksum": checksum}

    def list_files(self, _, id):
        return 200, {"entries": [self.entry(*file) for file in self.draft(id)["files"].items()]}

    def declare(self, body, id):
        files = self.draft(id)["files"]
        for key in [entry["key"] for entry in json.loads(body)]:
            need("/" not in key and key not in files, 400, f"Bad or repeated key {key}.")
            need(len(files) < 100, 400, "Too many files.")
            files[key] = {}
        return 201, self.list_files(body, id)[1]

    def file(self, id, key):
        need(key in self.draft(id)["files"], 404, "No such file.")
        return self.draft(id)["files"][key]

    def upload(self, body, id, key):
        need(body, 400, "Empty files are not accepted.")
        need("data" not in self.file(id, key), 400, "The file has content.")
        stored = sum(len(file.get("data", b"")) for file in self.draft(id)["files"].values())
        need(stored + len(body) <= 50e9, 400, "Over the quota.")
        self.file(id, key)["data"] = body
        return 200, self.entry(key, self.file(id, key))

    def fail_transfer(self, _):
        """A fault for `upload`: it answers 200, and the declared file is gone."""
        for record in self.records.values():
            record["files"] = {key: file for key, file in record["files"].items() if file}
        return 200, {"errors": "File upload transfer failed."}

    def commit(self, _, id, key):
        need("data" in self.file(id, key), 400, "The file has no content.")
        self.file(id, key)["committed"] = True
        return 200, self.entry(key, self.file(id, key))

    def delete(self, _, id, key):
        self.file(id, key)
        del self.draft(id)["files"][key]
        return 204, b""

    def publish(self, _, id):
        record = self.draft(id)
        need(not self.missing(record["metadata"]), 400, "A validation error occurred.")
        blocking = [check for check in self.checks if check["severity"] == "error"]
        need(not blocking, 400, "A validation error occurred.")
        files = record["files"].values()
        need(files and all(file.get("committed") for file in files), 400, "Files are pending.")
        record["is_published"] = True
        return 202, self.view(record)
