"""Destinations on loopback: a webhook that answers as it is told, and a real Alertmanager."""

import shutil
import subprocess
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import orjson

from epicycle.topologies.kafka.launcher.local_broker import free_port
from tests.shared_data import missing

SECRET = "s3cr3t-T0KEN"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or missing(f"{names[0]} is not installed, so this test did not run")


class Hook:
    """`answer` gives the status for a body. `taken` has the bodies that got a 200."""

    def __init__(self, answer=lambda _: 200):
        self.answer, self.taken, self.headers = answer, [], []
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = orjson.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if (status := hook.answer(body)) == 200:
                    hook.taken.append(body)
                    hook.headers.append(self.headers)
                self.send_response(status)
                self.send_header("Location", self.path)
                self.end_headers()
                self.wfile.write(self.path.encode())  # as many do in an error

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.address}/{SECRET}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Alertmanager:
    """It passes each alert on to a webhook, at once and alone."""

    def __init__(self, folder, pager):
        self._program = program("prometheus-alertmanager", "alertmanager")
        self._folder, self.address = folder, f"127.0.0.1:{free_port()}"
        route = {"receiver": "pager", "group_by": ["..."], "group_wait": "0s"}
        receiver = {"name": "pager", "webhook_configs": [{"url": pager}]}
        config = {"route": route | {"group_interval": "200ms"}, "receivers": [receiver]}
        (folder / "alertmanager.yml").write_bytes(orjson.dumps(config))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        options = ["--config.file=alertmanager.yml", "--storage.path=alertmanager"]
        options += [f"--web.listen-address={self.address}", "--cluster.listen-address="]
        self._process = subprocess.Popen(
            [self._program, *options, "--log.level=warn"], cwd=self._folder
        )

    def kill(self):
        self._process.kill()
        self._process.wait()

    def firing(self):
        """By series, or None while it does not answer."""
        try:
            with _DIRECT.open(f"http://{self.address}/api/v2/alerts", timeout=10) as answer:
                return {each["labels"]["series"]: each for each in orjson.loads(answer.read())}
        except OSError:
            return None
