#!/usr/bin/env python3
"""Makes docs/chat.svg: the real command runs in tmux, against a scripted model on loopback.

Usage: scripts/picture.py [BINARY]
"""

import html
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
COLUMNS = 84
CELL_WIDTH, CELL_HEIGHT, MARGIN = 8.4, 18, 16
COLOURS = {"31": "#f47067", "32": "#7ee787", "33": "#e3b341", "34": "#79c0ff", "35": "#d2a8ff", "36": "#76e3ea"}
PLAIN, DIM = "#e6edf3", "#8b949e"

FILES = {
    "cart.py": "def total(items):\n    return sum(item.price for item in items)\n",
    "test_cart.py": (
        "from types import SimpleNamespace as Item\nfrom cart import total\n\n"
        "assert total([Item(price=3, count=2)]) == 6\nprint('1 passed')\n"
    ),
}
CALLS = [
    ("read", {"filePath": "cart.py"}),
    ("edit", {"filePath": "cart.py", "oldString": "item.price", "newString": "item.price * item.count"}),
    ("bash", {"command": "python3 test_cart.py"}),
]
ANSWER = (
    "`total` ignored the **count** of each item. Two teas now cost twice as much:\n\n"
    "```python\ntotal([Item(price=3, count=2)])  # 6\n```"
)


class Model(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        step = sum(message["role"] == "tool" for message in request["messages"])
        choice: dict[str, Any] = {"delta": {"content": ANSWER}, "finish_reason": "stop"}
        if step < len(CALLS):
            name, arguments = CALLS[step]
            call = {"index": 0, "id": f"call_{step}", "function": {"name": name, "arguments": json.dumps(arguments)}}
            choice = {"delta": {"tool_calls": [call]}, "finish_reason": "tool_calls"}
        chunk = {"choices": [choice], "usage": {"prompt_tokens": 1500, "completion_tokens": 40}}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f"data: {json.dumps(chunk)}\n\ndata: [DONE]\n\n".encode())

    def log_message(self, *_: Any) -> None:
        pass


class Terminal:
    def __init__(self, socket: Path) -> None:
        self.socket = str(socket)

    def tmux(self, *arguments: str) -> str:
        return subprocess.check_output(["tmux", "-u", "-S", self.socket, *arguments], text=True)

    def wait_for(self, words: str) -> None:
        for _ in range(300):
            if words in self.tmux("capture-pane", "-p"):
                return
            time.sleep(0.1)
        sys.exit(f"the chat never said {words!r}")

    def answer(self, words: str, line: str) -> None:
        self.wait_for(words)
        time.sleep(0.3)
        self.tmux("send-keys", line, "Enter")


def record(binary: Path, home: Path, port: int) -> str:
    project = home / "shop"
    (project / ".git").mkdir(parents=True)
    for name, text in FILES.items():
        (project / name).write_text(text)
    models = {"scripted": {"cost": {"input": 1, "output": 5}}}
    provider = {"options": {"baseURL": f"http://127.0.0.1:{port}"}, "models": models}
    config = {"model": "demo/scripted", "small_model": "echo/echo", "provider": {"demo": provider}}
    variables = {
        "HOME": home,
        "PATH": os.environ["PATH"],
        "TERM": "xterm-256color",
        "PLUGBAY_DISABLE_MODELS_FETCH": 1,
        "PLUGBAY_CONFIG_CONTENT": json.dumps(config),
    }
    command = ["env", "-i", *(f"{name}={value}" for name, value in variables.items()), str(binary)]

    terminal = Terminal(home / "tmux")
    terminal.tmux("new-session", "-d", "-x", str(COLUMNS), "-y", "50", "-c", str(project), *command)
    try:
        terminal.answer("/help", "Why is the cart's total too low?")
        terminal.answer("Allow edit", "y")
        terminal.answer("Allow this command", "y")
        terminal.wait_for("tokens in")
        time.sleep(0.3)
        return terminal.tmux("capture-pane", "-p", "-e")
    finally:
        terminal.tmux("kill-server")


def draw(screen: str) -> str:
    rows = screen.rstrip().splitlines()
    colour, weight = PLAIN, "normal"
    texts = []
    for number, row in enumerate(rows, 1):
        column = 0
        for codes, text in re.findall(r"\x1b\[([\d;]*)m|([^\x1b]+)", row):
            for code in codes.split(";"):
                colour = {**COLOURS, "0": PLAIN, "2": DIM}.get(code, colour)
                colour = PLAIN if code == "39" and colour != DIM else colour
                weight = {"0": "normal", "1": "bold"}.get(code, weight)
            if text.strip():
                place = f'x="{MARGIN + column * CELL_WIDTH:.1f}" y="{MARGIN + number * CELL_HEIGHT - 4}"'
                look = f'textLength="{len(text) * CELL_WIDTH:.1f}" fill="{colour}" font-weight="{weight}"'
                texts.append(f"<text {place} {look}>{html.escape(text)}</text>\n")
            column += len(text)

    size = f'width="{2 * MARGIN + COLUMNS * CELL_WIDTH:.0f}" height="{2 * MARGIN + len(rows) * CELL_HEIGHT}"'
    font = 'font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="14" xml:space="preserve"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>\n<title>A chat with Plugbay</title>\n'
        f'<rect width="100%" height="100%" rx="8" fill="#161b22"/>\n{"".join(texts)}</svg>\n'
    )


def main() -> None:
    binary = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "target/debug/plugbay"
    server = HTTPServer(("127.0.0.1", 0), Model)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with tempfile.TemporaryDirectory() as home:
        (ROOT / "docs/chat.svg").write_text(draw(record(binary, Path(home), server.server_port)))


if __name__ == "__main__":
    main()
