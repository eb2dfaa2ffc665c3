// The hooks on a model call.
import type { Fields } from "../host";
import type { Script } from "./adapter";
import { ask } from "./client";
import { noteOrigins, plainPart, show, takeBack } from "./messages";

const HIDDEN_AGENTS = ["title", "summary", "compaction"];
let lastSession = "";

/** A hidden agent's request names no session, and scripts forget all that they know when the session changes. */
function sessionOf({ request }: Fields): string {
  lastSession = request.session ?? lastSession;
  return request.session ?? (HIDDEN_AGENTS.includes(request.agent) ? lastSession : "");
}

function inputOf(chat: Fields): Fields {
  const { provider, model: id, info, request } = chat;
  const sessionID = sessionOf(chat);
  const agent = request.agent ?? "build";
  const model = {
    ...info,
    id,
    modelID: id,
    providerID: provider,
    api: { id: info.id ?? id },
    options: {},
    headers: {},
  };
  const choice = { providerID: provider, modelID: id, variant: request.variant ?? undefined };
  const message = {
    id: `msg_${Date.now()}`,
    sessionID,
    role: "user",
    agent,
    model: choice,
    time: { created: Date.now() },
  };
  return {
    sessionID,
    agent,
    model,
    message,
    provider: { id: provider, source: "config", info: { id: provider }, options: {} },
  };
}

export function adaptChat(script: Script): void {
  script.on("chat.message", ["chat.message"], async (chat) => {
    const { sessionID, agent, message } = inputOf(chat);
    const [{ parts }] = show([{ ...chat.request.messages[0], id: message.id }], [], message);
    const input = { sessionID, agent, model: message.model, messageID: message.id, variant: message.model.variant };
    const output = await script.fire("chat.message", input, { message, parts });
    return { parts: output.parts.flatMap((part) => plainPart(part) ?? []) };
  });

  const system = "experimental.chat.system.transform";
  script.on("chat.system.transform", [system], (chat) =>
    script.fire(system, inputOf(chat), { system: chat.request.system }),
  );

  const history = "experimental.chat.messages.transform";
  script.on("chat.messages.transform", [history], async (chat) => {
    const { session, messages } = chat.request;
    const saved = session ? await ask("messages", session).catch(() => []) : [];
    const shown = show(messages, saved, inputOf(chat).message);
    const origins = noteOrigins();
    const before = JSON.stringify(shown);
    const output = await script.fire(history, {}, { messages: shown });
    return JSON.stringify(output.messages) === before ? undefined : { messages: takeBack(output.messages, origins) };
  });

  const complete = "experimental.text.complete";
  script.on("chat.params", ["chat.params", complete], async (chat) => {
    const { temperature, top_p, top_k, max_tokens, options = {} } = chat.request.params;
    const given = { temperature, topP: top_p, topK: top_k, maxOutputTokens: max_tokens, options };
    const { topP, topK, maxOutputTokens, ...rest } = await script.fire("chat.params", inputOf(chat), given);
    return {
      params: { ...chat.request.params, ...rest, top_p: topP, top_k: topK, max_tokens: maxOutputTokens },
      scratch: sessionOf(chat),
    };
  });

  script.on("chat.headers", ["chat.headers"], (chat) =>
    script.fire("chat.headers", inputOf(chat), { headers: chat.request.headers }),
  );

  script.on("chat.answer", [complete], async ({ step, text, is_last, scratch }) => {
    if (step !== "text") return undefined;
    if (!is_last) return { text: "", held: text };
    return script.fire(complete, { sessionID: scratch, messageID: "", partID: "" }, { text });
  });

  const small = "experimental.provider.small_model";
  script.on("chat.route", [small], async ({ provider, request }) => {
    if (!HIDDEN_AGENTS.includes(request.agent)) return undefined;
    const { model } = await script.fire<Fields>(small, { provider: { id: provider, models: {} } }, {});
    return model && { verdict: { route: `${model.providerID}/${model.id}` } };
  });
}
