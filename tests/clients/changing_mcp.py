"""An MCP server that lists its tools in pages, never answers `hang`, and gains a tool when `grow` is called."""

import json
import sys
from pathlib import Path

tools = ["hang", "grow"]


def send(**message):
    print(json.dumps({"jsonrpc": "2.0", **message}), flush=True)


for line in sys.stdin:
    asked = json.loads(line)
    method, params = asked.get("method"), asked.get("params") or {}
    if method == "initialize":
        Path("client").write_text(params["clientInfo"]["name"])
        about = {"capabilities": {"tools": {"listChanged": True}}, "serverInfo": {"name": "changing", "version": "1"}}
        send(id=asked["id"], result={"protocolVersion": "2025-06-18", **about})
    elif method == "tools/list":
        at = int(params.get("cursor", 0))
        more = {"nextCursor": str(at + 1)} if at + 1 < len(tools) else {}
        send(id=asked["id"], result={"tools": [{"name": tools[at], "inputSchema": {"type": "object"}}], **more})
    elif method == "notifications/cancelled":
        Path("cancelled").touch()
    elif method == "tools/call" and params["name"] == "grow":
        tools.append("new")
        send(method="notifications/tools/list_changed")
        send(id=asked["id"], result={"content": []})
    elif method != "tools/call" and "id" in asked:
        send(id=asked["id"], error={"code": -32601, "message": "no such method"})
