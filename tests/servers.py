"""Servers that the release tests start on loopback."""

import hashlib
import http.client
import json
import os
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from pyarrow import fs

KEY, SECRET = "dummy-access-key", "dummy-secret-key"


def environment(**variables):
    """Nothing of the caller's credentials, home or proxies."""
    return {"PATH": os.environ["PATH"], "HOME": "/nonexistent", **variables}


def s3_environment(port):
    return environment(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}",
        AWS_ACCESS_KEY_ID=KEY,
        AWS_SECRET_ACCESS_KEY=SECRET,
        AWS_REGION="us-east-1",
    )


class Handler(BaseHTTPRequestHandler):
    """Passes every request to `handle_request`."""

    def __getattr__(self, name):
        if not name.startswith("do_"):
            raise AttributeError(name)
        length = int(self.headers.get("Content-Length", 0))
        return lambda: self.handle_request(self.rfile.read(length))

    def log_message(self, *_):
        pass

    def answer(self, status, body=b"", headers=()):
        self.send_response(status)
        for name, value in {**dict(headers), "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serving(handler, tls=None, port=0):
    with ThreadingHTTPServer(("127.0.0.1", port), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.server_port
        server.shutdown()


class Site:
    """A web server for a folder, which also serves as a public bucket.

    `faults` has, for the end of a path, the answers to its next requests. Each is a function of
    the request, whose `file` sends the file well or badly.
    """

    def __init__(self, folder):
        self.folder, self.ranges = folder, True
        self.faults, self.usual = {}, lambda request: request.file()
        self.asked = []

    def handler(self):
        site = self

        class Request(FileHandler):
            def handle_request(self, _):
                name = unquote(urlsplit(self.path).path)
                self.stored, self.ranges = site.folder / name.lstrip("/"), site.ranges
                site.asked.append((name, self.headers["Range"]))
                due = [each for end, each in site.faults.items() if name.endswith(end) and each]
                (due[0].pop(0) if due else site.usual)(self)

        return Request

    def requests(self, end):
        """The Range header of each request for a file."""
        return [wanted for name, wanted in self.asked if name.endswith(end)]


class FileHandler(Handler):
    protocol_version = "HTTP/1.1"

    def end_headers(self):
        self.send_header("Connection", "close")
        super().end_headers()

    def file(self, framing="length", cut=None, stall=False, pause=0, data=None, shift=0):
        """`cut` is the most bytes to send, and `pause` comes before each tenth of them.

        `data` replaces the content, and `shift` moves the start of a range.
        """
        if not self.stored.is_file():
            return self.answer(404)
        data = data or self.stored.read_bytes()
        etag, start = f'"{hashlib.sha256(data).hexdigest()}"', 0
        if self.ranges and self.headers["Range"] and self.headers["If-Range"] in (None, etag):
            start = int(self.headers["Range"].removeprefix("bytes=").split("-")[0]) + shift
            if start >= len(data):
                return self.answer(416)
        self.send_response(206 if start else 200)
        self.send_header("ETag", etag)
        self.send_header("Last-Modified", self.date_time_string(0))
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        if framing == "length":
            self.send_header("Content-Length", str(len(data) - start))
        elif framing == "chunked":
            self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        body = data[start:][:cut]
        step = len(body) // 10 + 1
        for at in range(0, len(body), step):
            time.sleep(pause)
            piece = body[at : at + step]
            self.wfile.write(
                b"%x\r\n%s\r\n" % (len(piece), piece) if framing == "chunked" else piece
            )
        if framing == "chunked" and cut is None:
            self.wfile.write(b"0\r\n\r\n")
        if stall:
            self.stall()

    def stall(self):
        """Says nothing until the client hangs up."""
        self.rfile.read(1)


def proxy(port, on_write):
    """Forwards to `port`. Each write goes through `on_write(handler, forward)`."""

    class Proxy(Handler):
        def handle_request(self, body):
            def forward():
                connection = http.client.HTTPConnection("127.0.0.1", port)
                connection.request(self.command, self.path, body, dict(self.headers))
                with connection.getresponse() as got:
                    hidden = ("content-length", "transfer-encoding", "connection")
                    headers = [h for h in got.getheaders() if h[0].lower() not in hidden]
                    answer = got.status, got.read(), headers
                connection.close()
                return answer

            answer = forward() if self.command in ("GET", "HEAD") else on_write(self, forward)
            if answer:
                self.answer(*answer)

    return serving(Proxy)


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


@contextmanager
def seaweedfs(binary, folder):
    """Gives the S3 port, and a file system with the bucket `bucket`."""
    identity = {
        "name": "tests",
        "credentials": [{"accessKey": KEY, "secretKey": SECRET}],
        "actions": ["Admin", "Read", "Write", "List"],
    }
    public = {"name": "anonymous", "actions": ["Read"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity, public]}))
    names = [
        f"{s}.port{kind}" for s in ["s3", "master", "volume", "filer"] for kind in ["", ".grpc"]
    ]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    command = [
        *[binary, "server", "-s3", "-master.telemetry=false", "-s3.port.iceberg=0"],
        *["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3.ip.bind=127.0.0.1"],
        *[f"-dir={folder}", f"-s3.config={folder / 's3.json'}"],
        *["-master.volumeSizeLimitMB=256", "-volume.max=32", "-volume.minFreeSpace=0"],
        *[f"-{name}={port}" for name, port in ports.items()],
    ]
    with open(folder / "log", "w") as log:
        server = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=environment())
    try:
        yield ports["s3.port"], ready_bucket(ports["s3.port"], folder / "log")
    finally:
        server.kill()
        server.wait()


def ready_bucket(port, log):
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    files = fs.S3FileSystem(
        access_key=KEY,
        secret_key=SECRET,
        region="us-east-1",
        endpoint_override=f"http://127.0.0.1:{port}",
        allow_bucket_creation=True,
    )
    for _ in range(240):
        try:
            socket.create_connection(("127.0.0.1", port)).close()
            files.create_dir("bucket")
            with files.open_output_stream("bucket/ready") as out:
                out.write(b"ready" * 1000)
            return files
        except OSError:
            time.sleep(0.5)
    raise RuntimeError(log.read_text())
