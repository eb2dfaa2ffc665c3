"""A `protocol` plugin: Ollama's own /api/chat, which streams lines of JSON and not server-sent events.

{ "plugin": [{ "path": "ndjson.wasm", "allow": { "net": ["127.0.0.1:11434"] } }],
  "provider": { "local": { "protocol": "ndjson", "options": { "baseURL": "http://127.0.0.1:11434" } } } }
"""

import json
from collections.abc import Iterator

from componentize_py_types import Err
from wit_world.imports import host
from wit_world.imports.types import Exchange


class Manifest:
    def get(self) -> str:
        return json.dumps({"name": "ndjson", "version": "0.1.0", "protocols": ["ndjson"], "wants": {"net": ["*"]}})


def lines(response: host.Response) -> Iterator[bytes]:
    """Each whole line, wherever the network splits it."""
    held = b""
    while (piece := response.read()) is not None:
        *whole, held = (held + piece).split(b"\n")
        yield from filter(None, whole)
    if held:
        yield held


class Protocol:
    def apply(self, exchange: Exchange) -> None:
        request = json.loads(exchange.request())
        messages = [{"role": "system", "content": block} for block in request["system"]]
        for message in request["messages"]:
            texts = [part["text"] for part in message["parts"] if part["type"] == "text"]
            messages.append({"role": message["role"], "content": "\n\n".join(texts)})
        body = json.dumps({"model": exchange.model(), "messages": messages}).encode()
        url = f"{(exchange.base_url() or '').rstrip('/')}/api/chat"
        response = host.fetch("POST", url, [("content-type", "application/json")], body)
        if response.status() != 200:
            exchange.set_status(response.status())
            raise Err(b"".join(lines(response)).decode(errors="replace"))
        for event in map(json.loads, lines(response)):
            if "error" in event:
                raise Err(event["error"])
            if text := event.get("message", {}).get("content"):
                exchange.text(text)
            if event.get("done"):
                usage = {"input": event.get("prompt_eval_count", 0), "output": event.get("eval_count", 0)}
                exchange.set_usage(json.dumps(usage))
                exchange.finish(event.get("done_reason", "stop"))
