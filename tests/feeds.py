"""A feed and a webhook on loopback, with made-up earthquakes."""

import hashlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Server:
    """``pages`` maps a path to a body, or to a status and headers. ``on_message`` runs before the webhook answers."""

    def __init__(self):
        self.pages, self.asked, self.messages, self.hook_status, self.on_message = {}, [], [], 200, lambda: None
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
                if isinstance(page, tuple):
                    return self.answer(*page)
                body = page if isinstance(page, bytes) else json.dumps(page).encode()
                tag = f'"{hashlib.sha256(body).hexdigest()}"'
                return (
                    self.answer(304) if self.headers["If-None-Match"] == tag else self.answer(200, {"ETag": tag}, body)
                )

            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = 500 if "broken" in self.path else outer.hook_status
                if status == 200:
                    outer.messages.append(message | {"at": time.perf_counter()})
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

    def list(self, *features):
        self.pages["/feed"] = {"type": "FeatureCollection", "features": list(features)}

    def titles(self):
        """Of the messages since the last call."""
        titles, self.messages = [message["title"] for message in self.messages], []
        return titles


def quake(name, magnitude, longitude=85.3, latitude=27.7, hours_ago=1.0, now=time.time(), **more):  # noqa: B008
    about = {"mag": magnitude, "magType": "mww", "place": name.title(), "time": round((now - hours_ago * 3600) * 1000)}
    point = {"type": "Point", "coordinates": [longitude, latitude, 10]}
    return {"type": "Feature", "id": name, "geometry": point, "properties": about | more}
