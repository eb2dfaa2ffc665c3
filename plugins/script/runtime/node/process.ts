import { context, type Fields, type Loose, lacking, native, perform } from "../host";

/** The variables that it may see, and those that it has set. Another is asked for when it is first read. */
const known: Fields = perform("variables").value;
const asked = new Set<string>();

function variable(name: string | symbol): string | undefined {
  if (typeof name === "string" && !(name in known) && !asked.has(name)) {
    asked.add(name);
    const { value } = perform("variable", { name });
    if (value !== null) known[name] = value;
  }
  return known[name as string];
}

const env = new Proxy(known, {
  get: (_, name) => variable(name),
  has: (_, name) => variable(name) !== undefined,
  set: (_, name, value) => Reflect.set(known, name, String(value)),
});

function output(level: string, fd: number): Fields {
  const stream: Fields = { fd, isTTY: false, on: () => stream, once: () => stream };
  stream.write = (data: Loose): boolean => {
    native.log(level, String(data).trimEnd());
    return true;
  };
  return stream;
}

function hrtime([seconds, nanoseconds] = [0, 0]): number[] {
  const elapsed = Math.round(performance.now() * 1e6) - seconds * 1e9 - nanoseconds;
  return [Math.floor(elapsed / 1e9), elapsed % 1e9];
}

export const process: Fields = {
  env,
  platform: context.platform === "macos" ? "darwin" : context.platform,
  arch: { x86_64: "x64", aarch64: "arm64" }[context.arch] ?? context.arch,
  // Some scripts name their files by it.
  pid: 1 + (new Uint32Array(native.random(4).buffer)[0] % 4_000_000),
  argv: ["plugbay"],
  execArgv: [],
  execPath: "plugbay",
  title: "plugbay",
  version: "v22.0.0",
  versions: { node: "22.0.0" },
  release: { name: "node" },
  stdout: output("info", 1),
  stderr: output("warn", 2),
  stdin: output("debug", 0),
  cwd: () => context.directory,
  umask: () => 0o022,
  uptime: () => performance.now() / 1000,
  hrtime: Object.assign(hrtime, { bigint: () => BigInt(Math.round(performance.now() * 1e6)) }),
  memoryUsage: () => ({ rss: 0, heapTotal: 0, heapUsed: 0, external: 0 }),
  nextTick: (run: Loose, ...values: unknown[]) => queueMicrotask(() => run(...values)),
  emitWarning: (warning: unknown) => native.log("debug", String(warning)),
  listeners: () => [],
  listenerCount: () => 0,
};
// A script gets no signals. The `dispose` hook tells it of the end.
for (const name of "on once off addListener prependListener removeListener removeAllListeners setMaxListeners emit".split(
  " ",
)) {
  process[name] = () => process;
}
for (const name of ["exit", "kill", "chdir"]) {
  process[name] = () => {
    throw lacking(`process.${name}`);
  };
}
