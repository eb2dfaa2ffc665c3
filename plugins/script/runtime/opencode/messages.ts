// Between Plugbay's messages and OpenCode's, in which a tool's call and its result are one part.
import type { Fields } from "../host";

export interface Shown {
  info: Fields;
  parts: Fields[];
}

/** What each part was made from, so that what OpenCode has no word for goes back as it came. */
const origins = new Map<string, Fields[]>();

function shownPart(part: Fields, results: Map<string, Fields>, time: Fields): Fields {
  if (part.type === "file") return { type: "file", mime: part.media_type, url: part.url, filename: part.name };
  if (part.type !== "tool_call") return { type: part.type, text: part.text };
  const result = results.get(part.id);
  const ending = result?.failed
    ? { status: "error", error: result.output }
    : { status: result ? "completed" : "pending", output: result?.output };
  return {
    type: "tool",
    callID: part.id,
    tool: part.name,
    state: { input: part.arguments, title: "", metadata: {}, time, ...ending },
  };
}

/** `saved` are the session's messages, which know what a request does not: ids, times and tokens. */
export function show(messages: Fields[], saved: Shown[], base: Fields): Shown[] {
  origins.clear();
  const allParts = messages.flatMap((message) => message.parts);
  const results = new Map(allParts.filter((part) => part.type === "tool_result").map((part) => [part.id, part]));

  const shown: Shown[] = [];
  for (const [index, message] of messages.entries()) {
    const own = message.parts.filter((part: Fields) => part.type !== "tool_result");
    if (own.length === 0) continue;
    const id = message.id ?? `msg_unsaved_${index}`;
    const known = saved.find((other) => other.info.id === id);
    const info: Fields = {
      ...base,
      time: { created: 0 },
      ...known?.info,
      id,
      role: message.role === "assistant" ? "assistant" : "user",
    };
    const ids = { sessionID: info.sessionID, messageID: id };

    const parts: Fields[] = info.role === "assistant" ? [{ ...ids, id: `${id}_start`, type: "step-start" }] : [];
    let place = 0;
    for (const part of own) {
      if (part.type === "native") {
        origins.get(parts.at(-1)?.id)?.push(part);
        continue;
      }
      const stored = known?.parts[place++];
      const partId = stored?.id ?? `${id}_${place}`;
      origins.set(partId, [part]);
      parts.push({ ...ids, id: partId, ...shownPart(part, results, { start: 0, end: 0, ...stored?.state?.time }) });
    }
    shown.push({ info: { ...info, origin: index }, parts });
  }
  return shown;
}

export function plainPart(part: Fields): Fields | undefined {
  if (part.type === "file") return { type: "file", media_type: part.mime, url: part.url, name: part.filename };
  if (part.type === "tool") return { type: "tool_call", id: part.callID, name: part.tool, arguments: part.state.input };
  if (part.type === "reasoning") return { type: "reasoning", text: part.text };
  return part.type === "text" && !part.ignored ? { type: "text", text: part.text } : undefined;
}

/** `noted` is a copy of the origins from when the messages were shown. */
export function takeBack(shown: Shown[], noted: Map<string, Fields[]>): Fields[] {
  return shown.flatMap(({ info, parts }) => {
    const own = parts.flatMap((part) => {
      const plain = plainPart(part);
      const [origin, ...riders] = noted.get(part.id) ?? [];
      // A provider refuses its own signed reasoning if that has changed.
      return plain ? [origin?.signature ? origin : plain, ...riders] : [];
    });
    const results = parts
      .filter((part) => part.type === "tool" && ["completed", "error"].includes(part.state.status))
      .map(({ callID, state }) => ({
        type: "tool_result",
        id: callID,
        output: String(state.error ?? state.output ?? ""),
        failed: state.status === "error",
      }));
    const turns = [
      { role: info.role, id: info.id, parts: own, origin: info.origin },
      { role: "tool", parts: results },
    ];
    return turns.filter((turn) => turn.parts.length > 0);
  });
}

export const noteOrigins = (): Map<string, Fields[]> => new Map(origins);
