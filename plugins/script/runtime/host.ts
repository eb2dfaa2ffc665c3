// The ways out of the engine: its own functions, and the tasks of `wit/plugin.wit`.

// biome-ignore lint/suspicious/noExplicitAny: what a script hands over has whatever shape its author gave it
export type Loose = any;
export type Fields = Record<string, Loose>;

type Raw = [json: string, bytes: Uint8Array];
export interface Located {
  /** Differs whenever the source does. Without it, nothing is cached. */
  stamp?: string;
  source(): string;
  meta: Fields;
}

interface Native {
  perform(task: string, input: string, bytes: Uint8Array): Raw;
  begin(task: string, input: string, bytes: Uint8Array): number;
  wait(milliseconds: number | undefined): [id: number, outcome: Raw | string] | undefined;
  log(level: string, message: string): void;
  options(): string;
  encode(text: string): Uint8Array;
  decode(bytes: Uint8Array): string;
  random(length: number): Uint8Array;
  isProxy(value: unknown): boolean;
  /** The default export of a module that imports nothing. */
  evaluate(name: string, located: Located): Loose;
  importNow(name: string): Fields;
}

export const globals = globalThis as Fields;
export const native: Native = globals.native;
delete globals.native;

export const NO_BYTES = new Uint8Array();

export interface Outcome<T = Loose> {
  value: T;
  bytes: Uint8Array;
}

/** The host's errors start with Node's code for them, where there is one. */
function failure(message: string): Error {
  return Object.assign(new Error(message), { code: message.match(/^(E[A-Z]+):/)?.[1] });
}

const parse = ([json, bytes]: Raw): Outcome => ({ value: JSON.parse(json), bytes });

export function perform<T = Loose>(task: string, input: Fields = {}, bytes: Uint8Array = NO_BYTES): Outcome<T> {
  try {
    return parse(native.perform(task, JSON.stringify(input), bytes));
  } catch (thrown) {
    throw failure((thrown as Error).message);
  }
}

const begun = new Map<number, PromiseWithResolvers<Outcome>>();

export function begin<T = Loose>(task: string, input: Fields = {}, bytes: Uint8Array = NO_BYTES): Promise<Outcome<T>> {
  const pending = Promise.withResolvers<Outcome>();
  begun.set(native.begin(task, JSON.stringify(input), bytes), pending);
  return pending.promise;
}

export const tasksUnderWay = (): number => begun.size;

/** Waits for one task to end, and settles its promise. */
export function settleNext(milliseconds: number | undefined): void {
  const next = native.wait(milliseconds);
  if (!next) return;
  const [id, outcome] = next;
  const pending = begun.get(id);
  begun.delete(id);
  if (typeof outcome === "string") pending?.reject(failure(outcome));
  else pending?.resolve(parse(outcome));
}

export const context: {
  name: string;
  version: string;
  directory: string;
  project: string;
  home: string;
  platform: string;
  arch: string;
  script: { path: string; toolsOnly: boolean; modules: string | null };
} = perform("context").value;

export function lacking(api: string): Error {
  return Object.assign(new Error(`the plugin ${context.name} uses ${api}, which Plugbay's script engine lacks`), {
    code: "ENOSYS",
  });
}

/** Adds members that fail with their own name when they are used. */
export function withLacking<T extends Fields>(owner: string, members: T, names: string): T {
  for (const name of names.split(" ")) {
    (members as Fields)[name] ??= function lacks(): never {
      throw lacking(`${owner}.${name}`);
    };
  }
  return members;
}

export function bytesOf(data: Loose, encoding?: string): Uint8Array {
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  const isPlain = typeof encoding !== "string" || /^utf-?8$/i.test(encoding);
  return isPlain ? native.encode(String(data).toWellFormed()) : bytesOf(Buffer.from(data, encoding as BufferEncoding));
}

export function joinBytes(pieces: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

/** Text if an encoding is named, and otherwise a `Buffer`, as Node's functions give. */
export function asAsked(bytes: Uint8Array, encoding?: string | null): Loose {
  if (encoding && /^utf-?8$/i.test(encoding)) return native.decode(bytes);
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return encoding && encoding !== "buffer" ? buffer.toString(encoding as BufferEncoding) : buffer;
}

/** An error's message, and the lines of the script that it came through. */
export function describe(error: Loose, frames = 4): string {
  if (!(error instanceof Error)) return String(error?.message ?? error);
  const own = (error.stack ?? "").split("\n").filter((line) => /\/.*:\d+/.test(line) && !line.includes("plugbay:"));
  const heading = error.name === "Error" ? error.message : `${error.name}: ${error.message}`;
  return [heading, ...own.slice(0, frames).map((line) => `  ${line.trim()}`)].join("\n");
}
