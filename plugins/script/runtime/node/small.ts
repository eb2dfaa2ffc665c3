// Node's modules that are a few lines each.
import * as portablePath from "path-browserify";
import { context, type Fields, globals, type Loose, native, withLacking } from "../host";

export const path: Fields = { ...portablePath, toNamespacedPath: (name: string) => name };
delete path.default;
path.posix = path;
path.win32 = path;

export const os = {
  EOL: "\n",
  devNull: "/dev/null",
  constants: { signals: { SIGINT: 2, SIGKILL: 9, SIGTERM: 15 }, errno: {} },
  homedir: () => context.home,
  tmpdir: () => process.env.TMPDIR ?? "/tmp",
  platform: () => process.platform,
  arch: () => process.arch,
  machine: () => context.arch,
  type: () => (process.platform === "darwin" ? "Darwin" : "Linux"),
  userInfo: () => ({ username: process.env.USER ?? "user", homedir: context.home, shell: process.env.SHELL ?? null }),
  endianness: () => "LE",
  // The rest would tell of the machine, and so has stand-in values.
  hostname: () => "localhost",
  release: () => "0.0.0",
  version: () => "0.0.0",
  cpus: () => [{ model: "", speed: 0 }],
  availableParallelism: () => 1,
  totalmem: () => 0,
  freemem: () => 0,
  uptime: () => 0,
  loadavg: () => [0, 0, 0],
  networkInterfaces: () => ({}),
};

export const fileURLToPath = (address: Loose): string =>
  decodeURIComponent(
    String(address)
      .replace(/^file:\/\/[^/]*/, "")
      .replace(/[?#].*/, ""),
  );

function parseUrl(text: string, withQuery?: boolean): Fields {
  const parsed = new URL(text, "none://none");
  const { protocol, host, hostname, port, pathname, search, hash } = parsed;
  const query = withQuery ? Object.fromEntries(parsed.searchParams) : search.slice(1);
  const origin = protocol === "none:" ? {} : { protocol, host, hostname, port };
  return { ...origin, pathname, search, hash, query, path: pathname + search, href: text };
}

export const url = {
  get URL(): unknown {
    return URL;
  },
  get URLSearchParams(): unknown {
    return URLSearchParams;
  },
  fileURLToPath,
  pathToFileURL: (name: string) =>
    new URL(`file://${encodeURI(path.resolve(name)).replace(/[?#]/g, encodeURIComponent)}`),
  parse: parseUrl,
  format: String,
  resolve: (base: string, to: string) => new URL(to, base).href,
};

export function util(): Fields {
  const portable = require("util");
  const promisify = (work: Loose): Loose =>
    work[Symbol.for("nodejs.util.promisify.custom")] ?? portable.promisify(work);
  const isDeepStrictEqual = (a: unknown, b: unknown): boolean => {
    try {
      return !require("assert").deepStrictEqual(a, b);
    } catch {
      return false;
    }
  };
  const added = {
    promisify: Object.assign(promisify, { custom: Symbol.for("nodejs.util.promisify.custom") }),
    isDeepStrictEqual,
    types: {
      ...portable.types,
      isProxy: (value: unknown) => native.isProxy(value),
      isExternal: () => false,
      isModuleNamespaceObject: (value: Loose) => value?.[Symbol.toStringTag] === "Module",
    },
    // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it removes
    stripVTControlCharacters: (text: string) => text.replace(/\x1b\[[0-9;?]*[A-Za-z]/g, ""),
    styleText: (_style: unknown, text: string) => text,
    TextEncoder,
    TextDecoder,
  };
  return withLacking("util", { ...portable, ...added }, "parseArgs");
}

export const modules = (builtinModules: string[]): Fields => ({
  builtinModules,
  isBuiltin: (name: string) => builtinModules.includes(name.replace(/^node:/, "")),
  createRequire: (from: Loose) => require("../modules/load").requireFrom(fileURLToPath(from)),
});

export const timerPromises = {
  setTimeout: (delay: number, value?: unknown) => new Promise((resolve) => setTimeout(resolve, delay, value)),
  setImmediate: (value?: unknown) => new Promise((resolve) => globals.setImmediate(resolve, value)),
};

const isIPv4 = (text: string): boolean => /^\d{1,3}(\.\d{1,3}){3}$/.test(text);
const isIPv6 = (text: string): boolean => /^[\da-f.]*(:[\da-f.]*){2,7}$/i.test(text);
export const net = withLacking(
  "net",
  { isIPv4, isIPv6, isIP: (text: string) => (isIPv4(text) ? 4 : isIPv6(text) ? 6 : 0) },
  "connect createConnection createServer Socket Server",
);

/** The engine cannot follow a promise, so a store lasts until the work that was run with it ends. */
class AsyncLocalStorage {
  #stores: { store: unknown }[] = [];

  getStore(): unknown {
    return this.#stores.at(-1)?.store;
  }

  enterWith(store: unknown): void {
    this.#stores.push({ store });
  }

  run(store: unknown, work: Loose, ...values: unknown[]): unknown {
    const entry = { store };
    const leave = (): void => void this.#stores.splice(this.#stores.indexOf(entry), 1);
    this.#stores.push(entry);
    let result: unknown;
    try {
      result = work(...values);
      return result instanceof Promise ? result.finally(leave) : result;
    } finally {
      if (!(result instanceof Promise)) leave();
    }
  }
}

export const asyncHooks = withLacking("async_hooks", { AsyncLocalStorage }, "AsyncResource createHook");
