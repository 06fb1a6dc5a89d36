import os
import signal
import sys
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from urllib.parse import urlsplit

HOST = os.environ.get("HOST", "0.0.0.0")
PORT = int(os.environ.get("PORT", "8080"))
CONTAINER_ID = os.environ.get("FLEET_CONTAINER_ID", "outside a fleet")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        path = urlsplit(self.path).path
        if path == "/":
            self.reply(200, f"Hello from {CONTAINER_ID}\n")
        elif path == "/health":
            self.reply(200, "ok\n")
        else:
            self.reply(404, "Not found\n")

    do_HEAD = do_GET

    def reply(self, status: int, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("content-type", "text/plain; charset=utf-8")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_request(self, *_: object) -> None:
        """Stay quiet: the fleet's probes would fill the log."""


class Server(ThreadingTCPServer):
    """Unlike http.server's, it starts with no DNS look-up, and lets requests finish when it closes."""

    allow_reuse_address = True
    request_queue_size = 128


# As a container's first process, Python would otherwise ignore SIGTERM.
signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))

with Server((HOST, PORT), Handler) as server:
    print(f"Listening on {HOST}:{PORT}")
    server.serve_forever()
