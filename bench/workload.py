"""Request bodies for a gateway: the smallest, and one as an agent sends it late in a task."""

import json
import random
from typing import Any

# Source code is dense in what JSON must escape, which is what makes it slow to read.
WORDS = ["let", "fn", "match", "self", "value", "error", '"name"', "{\n", "}", "return", "impl", "path\t=", "&mut", "é"]
USUAL_STEPS = 100


def one_line() -> str:
    return request([{"role": "user", "content": "Hello"}])


def agent(steps: int = USUAL_STEPS) -> str:
    """About 400 KB for each hundred steps, with 30 tools."""
    chance = random.Random(1)

    def code(length: int) -> str:
        return " ".join(chance.choices(WORDS, k=length))

    def tool(number: int) -> dict[str, Any]:
        properties = {name: {"type": "string", "description": code(12)} for name in "abcde"}
        parameters = {"type": "object", "properties": properties}
        function = {"name": f"t{number}", "description": code(80), "parameters": parameters}
        return {"type": "function", "function": function}

    history: list[dict[str, Any]] = [{"role": "system", "content": code(2000)}, {"role": "user", "content": code(50)}]
    for step in range(steps):
        function = {"name": "t0", "arguments": json.dumps({"a": code(20)})}
        calls = [{"id": f"c{step}", "type": "function", "function": function}]
        history.append({"role": "assistant", "content": code(30), "tool_calls": calls})
        history.append({"role": "tool", "tool_call_id": f"c{step}", "content": code(600)})
    return request(history, tools=[tool(number) for number in range(30)])


def request(messages: list[dict[str, Any]], **more: Any) -> str:
    return json.dumps({"model": "mock/m", "stream": True, "messages": messages, **more})
