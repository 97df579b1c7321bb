"""A feed and a webhook on loopback, with made-up earthquakes."""

import hashlib
import json
import subprocess
import sys
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

GRID = zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/inputs/grid.xml.zip").read("grid.xml")
OCEAN = {"longitude": -130, "latitude": -40}


class Server:
    """``pages`` maps a path to a body, to a status and headers, or to a function of the request that gives either.

    ``on_message`` runs before the webhook answers, and ``refuses`` tells which messages it does not take.
    """

    def __init__(self):
        self.pages, self.asked, self.messages, self.hook_status, self.on_message = {}, [], [], 200, lambda: None
        self.refuses = lambda message: False
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self, status, headers=(), body=b""):
                self.send_response(status)
                for header in (*dict(headers).items(), ("Content-Length", len(body))):
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body)
                outer.asked.append((self.path, status, time.perf_counter()))

            def do_GET(self):
                page = outer.pages.get(self.path, outer.pages.get(self.path.partition("?")[0], (404, {})))
                page = page(self.path) if callable(page) else page
                if isinstance(page, tuple):
                    return self.answer(*page)
                body = page if isinstance(page, bytes) else json.dumps(page).encode()
                tag = f'"{hashlib.sha256(body).hexdigest()}"'
                return (
                    self.answer(304) if self.headers["If-None-Match"] == tag else self.answer(200, {"ETag": tag}, body)
                )

            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = 500 if "broken" in self.path or outer.refuses(message) else outer.hook_status
                if status == 200:
                    outer.messages.append(message | {"at": time.perf_counter(), "path": self.path})
                    outer.on_message()
                self.answer(status)

            def log_message(self, *_):
                pass

        self.http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.http.handle_error = lambda *_: None
        self.root = f"http://127.0.0.1:{self.http.server_port}"
        self.hook = f"json://user:s3cret@127.0.0.1:{self.http.server_port}/hook"
        threading.Thread(target=self.http.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.http.shutdown()
        self.http.server_close()

    def list(self, *features, **metadata):
        self.pages["/feed"] = {"type": "FeatureCollection", "metadata": metadata, "features": list(features)}

    def detailed(self, feature, products=None, **files):
        """The feature with a link to its detail record, whose ShakeMap has these files, such as grid_xml."""
        contents = {f"download/{name.replace('_', '.')}": {"url": url} for name, url in files.items()}
        shakemap = {"shakemap": [{"status": "UPDATE", "updateTime": 1, "contents": contents}]} if files else {}
        about = feature["properties"]
        self.pages[f"/{feature['id']}"] = feature | {"properties": about | {"products": shakemap | (products or {})}}
        return feature | {"properties": about | {"detail": f"{self.root}/{feature['id']}"}}

    def paths(self):
        """That were asked for since the last call."""
        paths, self.asked = [path for path, *_ in self.asked], []
        return paths

    def titles(self):
        """Of the messages since the last call."""
        titles, self.messages = [message["title"] for message in self.messages], []
        return titles


def quake(name, magnitude, longitude=85.3, latitude=27.7, hours_ago=1.0, now=time.time(), **more):  # noqa: B008
    about = {"mag": magnitude, "magType": "mww", "place": name.title(), "time": round((now - hours_ago * 3600) * 1000)}
    point = {"type": "Point", "coordinates": [longitude, latitude, 10]}
    return {"type": "Feature", "id": name, "geometry": point, "properties": about | more}


def shakemap(change):
    """`GRID`, so many levels stronger."""
    head, rows, tail = GRID.decode().replace("</grid_data>", "<grid_data>").split("<grid_data>")
    points = map(str.split, rows.strip().splitlines())
    lines = [" ".join([*point[:2], *(f"{float(value) + change:g}" for value in point[2:])]) for point in points]
    return "".join([head, "<grid_data>", "\n".join(lines), "</grid_data>", tail]).encode()


def start(server, *more):
    """A watcher of the folder w, as a process."""
    line = f"watch -o w --feed {server.root}/feed --notify {server.hook}"
    return subprocess.Popen(
        [sys.executable, "-m", "quakegrid", *line.split(), *more], stderr=subprocess.PIPE, text=True
    )


def summary(name):
    return json.loads(Path("w", name, "summary.json").read_text())


def folders():
    return sorted(path.name for path in Path("w").iterdir() if path.is_dir() and path.name[0] != ".")
