"""Headless Chromium, driven through its DevTools pipe."""

import base64
import json
import os
import select
import subprocess

from tests import needs, processes

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--remote-debugging-pipe",
]


class Browser:
    def __init__(self, folder):
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        command = [needs.program("chromium"), *_FLAGS, *as_root, f"--user-data-dir={folder}"]
        # Chromium takes commands on descriptor 3, and answers on 4.
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._unread, self._last_id, self._session, self._events = b"", 0, {}, []

    def __enter__(self):
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        return self

    def __exit__(self, *_):
        with self._process:
            processes.kill_family(self._process)

    def call(self, method, **params):
        self._last_id += 1
        request = {"id": self._last_id, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._next_message()).get("id") != self._last_id:
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def open(self, url, width=1280, language="en-GB", scheme="light"):
        self.call("Page.navigate", url="about:blank")
        self.call("Storage.clearDataForOrigin", origin=url.rstrip("/"), storageTypes="all")
        self.call("Emulation.setUserAgentOverride", userAgent="test", acceptLanguage=language)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.call("Emulation.setEmulatedMedia", features=features)
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self._events.clear()
        self.call("Page.navigate", url=url)
        # A headline alone may say that the first request took too long.
        needs.wait_for(lambda: self.text("#headline") and self.all(".card"), "the page")

    def evaluate(self, script):
        reply = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def all(self, selector, attribute="textContent"):
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.evaluate(f"{nodes}.map((node) => node.{attribute})")

    def text(self, selector):
        return " ".join(self.all(selector))

    def click(self, selector):
        self.all(selector, "click()")

    def requests(self):
        return [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]

    def errors(self):
        """Uncaught exceptions, failed loads, and what the Content-Security-Policy stopped."""
        entries = [event["entry"] for event in self._seen("Log.entryAdded")]
        return self._seen("Runtime.exceptionThrown") + [e for e in entries if e["level"] == "error"]

    def screenshot(self, scale=1):
        clip = self.call("Page.getLayoutMetrics")["cssContentSize"] | {"scale": scale}
        shot = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        return base64.b64decode(shot["data"])

    def _seen(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _next_message(self):
        while b"\0" not in self._unread:
            ready, _, _ = select.select([self._process.stdout], [], [], needs.PATIENCE_S)
            assert ready, "Chromium is silent"
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)
