"""Servers that the release tests start on loopback."""

import http.client
import json
import os
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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
def serving(handler, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.server_port
        server.shutdown()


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

            answer = forward() if self.command == "GET" else on_write(self, forward)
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
