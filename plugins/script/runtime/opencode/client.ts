// OpenCode's `client`. A call gives `{ data }` or `{ error }`, and throws only if it is told to.
import { begin, context, type Fields, type Loose, lacking, native, perform } from "../host";

type Method = (input: { id?: string; body: Fields; path: Fields }) => Loose;

export const ask = async (operation: string, session?: string, input: Fields = {}): Promise<Loose> =>
  (await begin("agent", { operation, session, input })).value;

const onSession =
  (operation: string, more: Fields = {}): Method =>
  ({ id, body }) =>
    ask(operation, id, { ...body, ...more });

function logged(level: string, ...pieces: unknown[]): boolean {
  native.log(level, pieces.filter(Boolean).join(": "));
  return true;
}

const place = { directory: context.directory, worktree: context.project };
export const project = { id: context.project, worktree: context.project, vcs: "git", time: { created: Date.now() } };

const areas: Record<string, Record<string, Method>> = {
  session: {
    ...Object.fromEntries(
      "get list create update delete children todo messages status abort summarize prompt"
        .split(" ")
        .map((name) => [name, onSession(name)]),
    ),
    promptAsync: onSession("prompt", { detach: true }),
    message: async ({ id, path }) =>
      (await ask("messages", id)).find((message: Fields) => message.info.id === path.messageID),
  },
  app: {
    log: ({ body }) =>
      logged(body.level === "error" ? "warn" : "debug", body.message, body.extra && JSON.stringify(body.extra)),
    agents: () => ask("agents"),
    skills: () => ask("skills"),
  },
  tui: { showToast: ({ body }) => logged(body.variant === "error" ? "warn" : "info", body.title, body.message) },
  config: {
    get: () => ask("config"),
    providers: async () => ({ providers: (await ask("providers")).all, default: {} }),
  },
  provider: { list: () => ask("providers") },
  auth: { set: ({ id, body }) => Boolean(perform("credential.set", { provider: id, credential: body.auth ?? body })) },
  project: { current: () => project },
  path: { get: () => ({ ...place, home: context.home }) },
  global: { health: () => ({ healthy: true, version: context.version }) },
};

/** Takes the arguments of both versions of OpenCode's SDK: nested under `path` and `body`, or flat. */
function wrapped(name: string, method?: Method) {
  return async (input: Fields = {}): Promise<Fields> => {
    try {
      if (!method) throw lacking(`client.${name}`);
      const path = input.path ?? input;
      const data = await method({ id: path.id ?? path.sessionID ?? path.providerID, body: input.body ?? input, path });
      return { data, response: { ok: true, status: 200 } };
    } catch (error) {
      if (input.throwOnError) throw error;
      native.log(method ? "debug" : "warn", (error as Error).message);
      return { error, response: { ok: false, status: 400 } };
    }
  };
}

/** Any name gives a function, so that one which is lacking fails by that name. */
const anyName = (make: (name: string) => Loose, known: Fields = {}): Fields =>
  new Proxy(known, {
    get: (_, name) =>
      typeof name !== "string" || name === "then" || name in known ? known[name as string] : make(name),
  });

const raw = {
  getConfig: () => ({ baseUrl: "http://localhost" }),
  setConfig: () => {},
  get: ({ url }: Fields) => wrapped(url, url === "/global/health" ? areas.global.health : undefined)(),
};

export const client: Fields = anyName((area) => anyName((name) => wrapped(`${area}.${name}`, areas[area]?.[name])), {
  _client: raw,
});
