"""Real receivers of alarms, on loopback."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests import needs

TOKEN = "s3cr3tT0ken"


class Webhook:
    """Refuses connections until it is entered. It echoes each request's target."""

    def __init__(self):
        self.port = needs.free_port()
        self.url = f"http://127.0.0.1:{self.port}/hook/{TOKEN}?key={TOKEN}"
        self.requests, self.status, self.reply = [], 200, None

    def __enter__(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"] or 0))
                hook.requests.append((self.path, self.headers, json.loads(body or "null")))
                self.send_response(hook.status, self.path)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(json.dumps(hook.reply or self.path).encode())

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *_: None
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def alarms(self):
        return [alarm for _, _, alarm in self.requests]

    def story(self):
        return [(alarm["state"], alarm["code"]) for alarm in self.alarms()]


class Command:
    def __init__(self, folder):
        self._path = folder / "alarms.lines"
        self._path.touch()
        self.words = ["sh", "-c", 'cat >> "$0"', str(self._path)]

    def alarms(self):
        return [json.loads(line) for line in self._path.read_bytes().split(b"\n")[:-1]]


class MailServer:
    def __init__(self):
        port = needs.free_port()
        self.url = f"mailto://127.0.0.1:{port}?from=fkt@example.org&to=op@example.org"
        self.mails, self.answer = [], "250 OK"
        self._controller = Controller(
            self, "127.0.0.1", port, server_hostname="test", ready_timeout=needs.PATIENCE_S
        )

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return self.answer
