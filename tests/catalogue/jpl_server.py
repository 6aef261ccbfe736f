"""A stand-in for JPL on the loopback interface."""

import gzip
import json
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.catalogue import samples


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)  # a value of None leaves a header out
    stall: str | None = None  # "before" or "after" the body


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        server.requests.append((url.path, query, self.headers))
        server.before_request(len(server.requests))
        reply = server.script.pop(0) if server.script else server.usual_reply(url.path, query)
        if reply.stall != "before":
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.body)
        if reply.stall:
            server.closing.wait(10)

    def log_message(self, *_):
        pass


class Server(HTTPServer):
    """Gives the replies in `script`, and then answers from `rows` as the query service would."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.rows = [samples.query_row(body, 10 * place) for place, body in enumerate(samples.BODIES, 1)]
        self.script, self.requests = [], []
        self.before_request = lambda count: None
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def usual_reply(self, path, query):
        lines = samples.jpl_elements().encode().splitlines(True)
        files = {
            "/dat/ELEMENTS.NUMBR.gz": gzip.compress(b"".join(lines[:4])),
            "/dat/ELEMENTS.UNNUM.gz": gzip.compress(b"".join(lines[4:])),
            "/dat/ELEMENTS.COMET": samples.jpl_comets().encode(),
        }
        if path != "/sbdb_query.api":
            return Reply(files[path])
        reply = {"signature": samples.SIGNATURE, "count": len(self.rows)}
        if "fields" in query:
            rows = sorted(self.rows)[int(query.get("limit-from", 0)) :][: int(query.get("limit", 10**9))]
            reply |= {"fields": samples.QUERY_FIELDS, "data": rows}
        return Reply(json.dumps(reply).encode())
