"""Two-step tool conversations through the gateway, with each official client, streamed and not."""

import base64
import sys

import anthropic
import openai
from google import genai
from google.genai import errors, types

URL = f"http://{sys.argv[1]}"
PROTOCOLS = ["openai-chat", "openai-responses", "anthropic", "gemini", "bedrock", "cohere"]
SCHEMA = {"type": "object", "properties": {"city": {"type": "string"}}}
IMAGE = "iVBORw0K"
chat = openai.OpenAI(base_url=f"{URL}/v1", api_key="open-sesame", max_retries=0)
claude = anthropic.Anthropic(base_url=URL, api_key="open-sesame", max_retries=0)
google = genai.Client(api_key="open-sesame", http_options={"base_url": URL})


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


def with_responses(model, streamed):
    def ask(items):
        tools = [{"type": "function", "name": "weather", "parameters": SCHEMA}]
        if not streamed:
            return chat.responses.create(model=model, input=items, tools=tools, store=False)
        with chat.responses.stream(model=model, input=items, tools=tools, store=False) as stream:
            return stream.get_final_response()

    image = {"type": "input_image", "image_url": f"data:image/png;base64,{IMAGE}"}
    items = [{"role": "user", "content": [{"type": "input_text", "text": "Weather?"}, image]}]
    first = ask(items).output
    assert first[-1].arguments == '{"city":"Zürich"}'
    last = ask([*items, *first, {"type": "function_call_output", "call_id": first[-1].call_id, "output": "21 degrees"}])
    assert (last.output_text, last.usage.total_tokens) == ("It is mild.", 18)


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


def with_gemini(model, streamed):
    def ask(contents):
        config = {"tools": [{"function_declarations": [{"name": "weather", "parameters": SCHEMA}]}]}
        arguments = {"model": model, "contents": contents, "config": config}
        if streamed:
            chunks = list(google.models.generate_content_stream(**arguments))
        else:
            chunks = [google.models.generate_content(**arguments)]
        return [part for chunk in chunks for part in chunk.parts or [] if part.text != "" or part.thought], chunks[-1]

    image = types.Part.from_bytes(data=base64.b64decode(IMAGE), mime_type="image/png")
    contents = [types.UserContent(["Weather?", image])]
    first, _ = ask(contents)
    call = first[-1].function_call
    assert call.args == {"city": "Zürich"}
    result = types.Part(function_response={"id": call.id, "name": call.name, "response": {"output": "21 degrees"}})
    last, end = ask([*contents, types.ModelContent(first), types.UserContent(result)])
    assert ("".join(part.text for part in last), end.usage_metadata.prompt_token_count) == ("It is mild.", 11)


CLIENTS = {
    with_openai: openai.NotFoundError,
    with_responses: openai.NotFoundError,
    with_anthropic: anthropic.NotFoundError,
    with_gemini: errors.ClientError,
}
cases = [(client, protocol, streamed) for client in CLIENTS for protocol in PROTOCOLS for streamed in (True, False)]
for client, protocol, streamed in cases:
    print(client.__name__, protocol, streamed, file=sys.stderr)
    client(f"via-{protocol}/m", streamed)
for client, expected in CLIENTS.items():
    try:
        client("nobody/m", True)
    except expected:
        continue
    raise AssertionError("an unknown provider was not refused")
assert "echo/echo" in [model.id for model in chat.models.list()]
assert chat.models.retrieve("echo/echo").id == claude.models.retrieve("echo/echo").id == "echo/echo"
assert chat.embeddings.create(model="via-openai-chat/m", input="Hello").data[0].embedding == [0.5, -1.0]
hello = [{"role": "user", "content": "Hello"}]
assert claude.messages.count_tokens(model="via-anthropic/m", messages=hello).input_tokens == 9
print(len(cases), "conversations")
