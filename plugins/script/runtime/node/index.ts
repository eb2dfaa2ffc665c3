// The modules that need no file: Node's, Bun's and OpenCode's.
import { type Fields, globals, type Loose, withLacking } from "../host";

/** What each of Node's modules exports. The build fills it in. */
declare const NODE_NAMES: Record<string, string>;
const nodeNames = NODE_NAMES;
const small = (): Fields => require("./small");
const absent = (name: string, members: string) => (): Fields => withLacking(name, {}, members);
const picked = (names: string) => (): Fields =>
  Object.fromEntries(names.split(" ").map((name) => [name, globals[name]]));
const openCode = (): Fields => require("../opencode/sdk");

const modules: Record<string, () => Loose> = {
  assert: () => require("assert"),
  "assert/strict": () => require("assert").strict,
  async_hooks: () => small().asyncHooks,
  buffer: () => ({ ...require("buffer"), ...require("./buffer"), Blob }),
  child_process: () => require("./child_process").childProcess,
  console: () => console,
  constants: () => require("./fs").fs.constants,
  crypto: () => require("./crypto").crypto,
  diagnostics_channel: () => require("./channels").channels,
  dns: absent("dns", "lookup resolve"),
  "dns/promises": absent("dns", "lookup resolve"),
  events: () => require("events"),
  fs: () => require("./fs").fs,
  "fs/promises": () => require("./fs").fs.promises,
  http: () => require("./http").httpFor("http"),
  http2: absent("http2", "connect createServer"),
  https: () => require("./http").httpFor("https"),
  module: () => small().modules(Object.keys(modules)),
  net: () => small().net,
  os: () => small().os,
  path: () => small().path,
  "path/posix": () => small().path,
  perf_hooks: picked("performance"),
  process: () => process,
  querystring: () => require("querystring"),
  readline: () => require("./readline").readline,
  "readline/promises": () => require("./readline").readline,
  stream: () => require("readable-stream"),
  "stream/promises": () => require("readable-stream").promises,
  "stream/web": picked("ReadableStream WritableStream TransformStream TextEncoderStream TextDecoderStream"),
  string_decoder: () => require("string_decoder"),
  timers: picked("setTimeout setInterval setImmediate clearTimeout clearInterval clearImmediate"),
  "timers/promises": () => small().timerPromises,
  tls: absent("tls", "connect createServer TLSSocket"),
  tty: () => withLacking("tty", { isatty: () => false }, "ReadStream WriteStream"),
  url: () => small().url,
  util: () => small().util(),
  "util/types": () => builtin("util").types,
  v8: absent("v8", "serialize deserialize"),
  vm: absent("vm", "Script createContext runInNewContext runInContext"),
  worker_threads: () => withLacking("worker_threads", { isMainThread: true, parentPort: null }, "Worker"),
  zlib: () => require("./zlib").zlib,
  bun: () => globals.Bun,
  "bun:ffi": absent("bun:ffi", "dlopen ptr CString FFIType JSCallback suffix toArrayBuffer"),
  "bun:sqlite": absent("bun:sqlite", "Database"),
  "@opencode-ai/plugin": openCode,
  "@opencode-ai/plugin/tool": openCode,
  "@opencode-ai/sdk": openCode,
  "@opencode-ai/sdk/client": openCode,
  "@opencode-ai/sdk/v2": openCode,
  "@opencode-ai/sdk/v2/client": openCode,
};

export function builtinName(wanted: string): string | undefined {
  const name = wanted.replace(/^node:/, "");
  return Object.hasOwn(modules, name) || Object.hasOwn(nodeNames, name) ? name : undefined;
}

/** The module with every name that Node has in it. Those that the engine lacks fail when they are used. */
export function withAllNames(name: string): Fields {
  const present = Object.fromEntries((nodeNames[name] ?? "").split(" ").map((key) => [key, builtin(name)[key]]));
  return withLacking(name, { ...present, ...builtin(name) }, nodeNames[name] ?? "");
}

const made = new Map<string, Loose>();

export function builtin(name: string): Loose {
  if (!made.has(name))
    made.set(name, name === "zod" ? require("zod") : (modules[name] ?? absent(name, nodeNames[name]))());
  return made.get(name);
}
