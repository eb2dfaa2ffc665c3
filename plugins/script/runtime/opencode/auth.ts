// The `auth` and `provider` hooks: logins that the script runs, and a `fetch` that carries its provider's calls.
import { begin, bytesOf, type Fields, type Loose, native, perform } from "../host";
import type { Script } from "./adapter";

const credentialOf = (provider: string): Fields | undefined => perform("credential", { provider }).value ?? undefined;

function loginOf(provider: string, method: Fields, index: number): Fields {
  const prompts = (method.prompts ?? []).map(({ key, message, type, options = [], when, condition }: Fields) => ({
    key,
    message,
    kind: type === "select" ? "choice" : "text",
    choices: options.map((option: Fields) => option.value),
    optional: type !== "select" || Boolean(when ?? condition),
  }));
  const asksForKey = method.type === "api" && !method.authorize;
  if (asksForKey) prompts.push({ key: "key", message: "API key", kind: "secret" });
  return { id: `${provider}-${index + 1}`, label: method.label, kind: method.type === "api" ? "key" : "own", prompts };
}

function stored(result: Fields): Fields {
  const { type, provider: _, ...fields } = result;
  if (type !== "success") throw new Error("the login did not succeed");
  return { credential: { type: "key" in fields ? "api" : "oauth", ...fields } };
}

function adaptLogins(script: Script, auths: Fields[]): void {
  const methods = new Map<string, Fields>();
  for (const auth of auths) {
    for (const [index, method] of (auth.methods ?? []).entries()) {
      const login = loginOf(auth.provider, method, index);
      script.manifest.logins.push(login);
      methods.set(login.id, method);
    }
  }

  const begun = new Map<string, Fields>();
  script.handlers.auth = async ({ step, method: id, answers, flow }) => {
    if (step === "finish") return stored(await begun.get(id)?.callback(flow.code));
    const method = methods.get(id);
    if (step !== "start" || !method?.authorize) return undefined;
    const result = await method.authorize(answers);
    if (method.type === "api") return stored(result);
    begun.set(id, result);
    native.log("info", result.instructions ?? "");
    return { url: result.url, wants_code: result.method === "code" };
  };
}

async function passOn(call: number, response: Loose): Promise<void> {
  await begin("hook.respond", { call, status: response.status, headers: [...response.headers] });
  for await (const piece of response.body ?? []) await begin("hook.write", { call }, bytesOf(piece));
}

export function adaptAuth(script: Script): void {
  const auths = script.objects.flatMap((hooks) => hooks.auth ?? []);
  const catalogs = script.objects.flatMap((hooks) => hooks.provider ?? []);
  const providers = [...new Set([...auths.map((auth) => auth.provider), ...catalogs.map((catalog) => catalog.id)])];
  if (providers.length === 0) return;
  script.manifest.wants.providers = providers;
  // It refreshes its own tokens, inside its `fetch`.
  script.manifest.renews_logins = true;
  if (auths.length > 0) adaptLogins(script, auths);

  const loaded = new Map<string, Promise<Fields>>();
  const infoOf = (id: string, models: string[]): Fields => {
    const model = (name: string): Fields => ({
      id: name,
      providerID: id,
      api: { id: name },
      cost: { cache: {} },
      limit: {},
      options: {},
    });
    return { id, options: {}, models: Object.fromEntries(models.map((name) => [name, model(name)])) };
  };
  /** What the script's loader gives, once the user has logged in. */
  function optionsOf(id: string, models: string[] = []): Promise<Fields> | undefined {
    const auth = auths.find((auth) => auth.provider === id && auth.loader);
    if (auth && !loaded.has(id) && credentialOf(id))
      loaded.set(
        id,
        auth.loader(async () => credentialOf(id), infoOf(id, models)),
      );
    return loaded.get(id);
  }

  script.handlers.loader = async ({ provider, models, base_url, headers, added_models }) => {
    const options = (await optionsOf(provider, models)) ?? {};
    const catalog = catalogs.find((catalog) => catalog.id === provider);
    const offered = (await catalog?.models?.(infoOf(provider, models), { auth: credentialOf(provider) })) ?? {};
    for (const [name, model] of Object.entries<Fields>(offered).filter(([name]) => !models.includes(name))) {
      const { toolcall, reasoning, attachment } = model.capabilities ?? {};
      added_models[name] = {
        id: model.api?.id ?? name,
        name: model.name,
        limit: model.limit,
        tool_call: toolcall,
        reasoning,
        attachment,
      };
    }
    return { base_url: options.baseURL || base_url, headers: { ...headers, ...options.headers }, added_models };
  };

  script.handlers["http.exchange"] = async ({ provider, url, headers, body }, call) => {
    const options = (await optionsOf(provider)) ?? {};
    if (typeof options.apiKey === "string") {
      const keyHeader = ["x-api-key", "x-goog-api-key", "api-key"].find((name) => name in headers);
      headers[keyHeader ?? "authorization"] = keyHeader ? options.apiKey : `Bearer ${options.apiKey}`;
    }
    if (options.fetch) await passOn(call, await options.fetch(url, { method: "POST", headers, body }));
    return { headers };
  };
}
