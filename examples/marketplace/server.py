#!/usr/bin/env python3
"""A small agent marketplace. It offers agents.json, and remembers installs for each bearer token while it runs."""

import argparse
import json
import re
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

AGENTS: dict[str, object] = {
    agent["id"]: agent for agent in json.loads(Path(__file__).with_name("agents.json").read_text(encoding="utf-8-sig"))
}
INSTALLED: defaultdict[str, set[str]] = defaultdict(set)


class Handler(BaseHTTPRequestHandler):
    @property
    def installed(self) -> set[str]:
        return INSTALLED[self.headers.get("authorization", "")]

    def do_GET(self) -> None:
        if self.path == "/agents":
            self.reply(200, list(AGENTS.values()))
        elif self.path == "/user/installed":
            self.reply(200, [AGENTS[name] for name in sorted(self.installed)])
        else:
            self.reply(404, {"error": "no such route"})

    def do_POST(self) -> None:
        route = re.fullmatch(r"/agents/([^/]+)/(install|uninstall)", self.path)
        if not route or route[1] not in AGENTS:
            self.reply(404, {"error": "no such agent"})
            return
        (self.installed.add if route[2] == "install" else self.installed.discard)(route[1])
        self.reply(200, AGENTS[route[1]])

    def reply(self, status: int, content: object) -> None:
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8900)
    server = ThreadingHTTPServer(("127.0.0.1", parser.parse_args().port), Handler)
    print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
