"""Two-step tool conversations through the gateway, with both official clients, streamed and not."""

import sys

import anthropic
import openai

URL = f"http://{sys.argv[1]}"
PROTOCOLS = ["openai-chat", "openai-responses", "anthropic", "gemini", "bedrock", "cohere"]
SCHEMA = {"type": "object", "properties": {"city": {"type": "string"}}}
IMAGE = "iVBORw0K"
chat = openai.OpenAI(base_url=f"{URL}/v1", api_key="open-sesame", max_retries=0)
claude = anthropic.Anthropic(base_url=URL, api_key="open-sesame", max_retries=0)


def with_openai(model, streamed):
    def ask(messages):
        tools = [{"type": "function", "function": {"name": "weather", "parameters": SCHEMA, "strict": True}}]
        if not streamed:
            return chat.chat.completions.create(model=model, messages=messages, tools=tools)
        usage = {"include_usage": True}
        with chat.chat.completions.stream(model=model, messages=messages, tools=tools, stream_options=usage) as stream:
            return stream.get_final_completion()

    image = {"type": "image_url", "image_url": {"url": f"data:image/png;base64,{IMAGE}"}}
    messages = [{"role": "user", "content": [{"type": "text", "text": "Weather?"}, image]}]
    first = ask(messages).choices[0]
    (call,) = first.message.tool_calls
    assert (first.finish_reason, call.function.arguments) == ("tool_calls", '{"city":"Zürich"}')
    last = ask([*messages, first.message, {"role": "tool", "tool_call_id": call.id, "content": "21 degrees"}])
    assert (last.choices[0].message.content, last.usage.total_tokens) == ("It is mild.", 18)


def with_anthropic(model, streamed):
    def ask(messages):
        tools = [{"name": "weather", "input_schema": SCHEMA}]
        if not streamed:
            return claude.messages.create(model=model, messages=messages, tools=tools, max_tokens=100)
        with claude.messages.stream(model=model, messages=messages, tools=tools, max_tokens=100) as stream:
            return stream.get_final_message()

    image = {"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": IMAGE}}
    messages = [{"role": "user", "content": [{"type": "text", "text": "Weather?"}, image]}]
    first = ask(messages)
    assert (first.stop_reason, first.content[-1].input) == ("tool_use", {"city": "Zürich"})
    result = {"type": "tool_result", "tool_use_id": first.content[-1].id, "content": "21 degrees"}
    last = ask([*messages, {"role": "assistant", "content": first.content}, {"role": "user", "content": [result]}])
    assert (last.content[0].text, last.usage.input_tokens, last.usage.output_tokens) == ("It is mild.", 11, 7)


cases = [(client, p, s) for client in (with_openai, with_anthropic) for p in PROTOCOLS for s in (True, False)]
for client, protocol, streamed in cases:
    client(f"via-{protocol}/m", streamed)
for client, expected in [(with_openai, openai.NotFoundError), (with_anthropic, anthropic.NotFoundError)]:
    try:
        client("nobody/m", True)
    except expected:
        continue
    raise AssertionError("an unknown provider was not refused")
assert "echo/echo" in [model.id for model in chat.models.list()]
print(len(cases), "conversations")
