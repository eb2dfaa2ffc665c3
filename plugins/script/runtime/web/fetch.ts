import { begin, bytesOf, type Fields, joinBytes, type Loose, NO_BYTES, native, perform } from "../host";

export class Headers {
  #values = new Map<string, string>();

  constructor(given?: Loose) {
    const pairs = given?.[Symbol.iterator] ? given : Object.entries(given ?? {});
    for (const [name, value] of pairs) if (value !== undefined) this.append(name, value);
  }

  get(name: string): string | null {
    return this.#values.get(name.toLowerCase()) ?? null;
  }

  has(name: string): boolean {
    return this.#values.has(name.toLowerCase());
  }

  set(name: string, value: unknown): void {
    this.#values.set(name.toLowerCase(), String(value).trim());
  }

  append(name: string, value: unknown): void {
    this.set(name, this.has(name) ? `${this.get(name)}, ${value}` : value);
  }

  delete(name: string): void {
    this.#values.delete(name.toLowerCase());
  }

  forEach(visit: (value: string, name: string, headers: Headers) => void): void {
    for (const [name, value] of this) visit(value, name, this);
  }

  keys(): Iterator<string> {
    return this.#values.keys();
  }

  values(): Iterator<string> {
    return this.#values.values();
  }

  entries(): Iterator<[string, string]> {
    return this.#values.entries();
  }

  [Symbol.iterator](): Iterator<[string, string]> {
    return this.entries();
  }

  toJSON(): Fields {
    return Object.fromEntries(this);
  }
}

type Pieces = AsyncIterable<Uint8Array>;

/** Bytes that are read whole or as a stream. A stream is made only if it is asked for, since that needs a library. */
export class Body {
  bodyUsed = false;
  protected source: Uint8Array | Pieces | null;

  constructor(given: Loose) {
    if (given instanceof Body) this.source = given.source;
    else this.source = given == null || given[Symbol.asyncIterator] ? (given ?? null) : bytesOf(given);
  }

  get body(): Loose {
    if (this.source && !(this.source instanceof ReadableStream)) {
      this.source = ReadableStream.from(this.source instanceof Uint8Array ? [this.source] : this.source);
    }
    return this.source;
  }

  async bytes(): Promise<Uint8Array> {
    this.bodyUsed = true;
    if (!this.source || this.source instanceof Uint8Array) return this.source ?? NO_BYTES;
    const pieces = [];
    for await (const piece of this.source) pieces.push(bytesOf(piece));
    return joinBytes(pieces);
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await this.bytes()).slice().buffer;
  }

  async text(): Promise<string> {
    return native.decode(await this.bytes()).replace(/^\uFEFF/, "");
  }

  async json(): Promise<Loose> {
    return JSON.parse(await this.text());
  }

  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()]);
  }

  /** A source for a copy, which leaves this one whole. */
  protected split(): Loose {
    if (!this.source || this.source instanceof Uint8Array) return this.source;
    const [ours, theirs] = this.body.tee();
    this.source = ours;
    return theirs;
  }
}

export class Blob extends Body {
  readonly size: number;
  readonly type: string;

  constructor(parts: Loose[] = [], options: Fields = {}) {
    const bytes = joinBytes(parts.map((part) => bytesOf(part instanceof Blob ? part.source : part)));
    super(bytes);
    this.size = bytes.length;
    this.type = options.type ?? "";
  }

  stream(): Loose {
    return new Body(this).body;
  }
}

export class File extends Blob {
  constructor(
    parts: Loose[],
    readonly name: string,
    options: Fields = {},
  ) {
    super(parts, options);
  }
}

export class FormData {
  #fields: [string, string | File][] = [];

  append(name: string, value: unknown, filename?: string): void {
    const asFile = (blob: Blob): File => new File([blob], filename ?? (blob as File).name ?? "blob", blob);
    this.#fields.push([name, value instanceof Blob ? asFile(value) : String(value)]);
  }

  set(name: string, value: unknown, filename?: string): void {
    this.delete(name);
    this.append(name, value, filename);
  }

  delete(name: string): void {
    this.#fields = this.#fields.filter(([known]) => known !== name);
  }

  getAll(name: string): (string | File)[] {
    return this.#fields.filter(([known]) => known === name).map(([, value]) => value);
  }

  get(name: string): string | File | null {
    return this.getAll(name)[0] ?? null;
  }

  has(name: string): boolean {
    return this.get(name) !== null;
  }

  entries(): Iterator<[string, string | File]> {
    return this.#fields.values();
  }

  [Symbol.iterator](): Iterator<[string, string | File]> {
    return this.entries();
  }
}

function multipart(form: FormData): Blob {
  const boundary = `----${native.random(12).join("")}`;
  const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = [...form].flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`;
    if (typeof value === "string") return [head, "\r\n\r\n", value, "\r\n"];
    const type = value.type || "application/octet-stream";
    return [head, `; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, value, "\r\n"];
  });
  return new Blob([...parts, `--${boundary}--\r\n`], { type: `multipart/form-data; boundary=${boundary}` });
}
export class Request extends Body {
  readonly url: string;
  readonly method: string;
  readonly headers: Headers;
  readonly signal?: AbortSignal;

  constructor(input: Loose, options: Fields = {}) {
    const base: Fields = input instanceof Request ? input : {};
    const body = options.body instanceof FormData ? multipart(options.body) : options.body;
    super(body ?? base.source);
    this.url = base.url ?? String(input);
    this.method = (options.method ?? base.method ?? "GET").toUpperCase();
    this.headers = new Headers(options.headers ?? base.headers);
    this.signal = options.signal ?? base.signal;
    if (body && !this.headers.has("content-type")) {
      if (typeof body === "string") this.headers.set("content-type", "text/plain;charset=UTF-8");
      else if (body.getAll) this.headers.set("content-type", "application/x-www-form-urlencoded");
      else if (body instanceof Blob && body.type) this.headers.set("content-type", body.type);
    }
  }

  clone(): Request {
    return new Request(this, { body: this.split() });
  }
}

export class Response extends Body {
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
  readonly ok: boolean;
  url = "";

  constructor(body?: Loose, options: Fields = {}) {
    super(body);
    this.status = options.status ?? 200;
    this.statusText = options.statusText ?? "";
    this.headers = new Headers(options.headers);
    this.ok = this.status >= 200 && this.status < 300;
  }

  clone(): Response {
    return new Response(this.split(), this);
  }

  static json(value: unknown, options: Fields = {}): Response {
    const response = new Response(JSON.stringify(value), options);
    response.headers.set("content-type", "application/json");
    return response;
  }
}

function unlessAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  const { promise, resolve, reject } = Promise.withResolvers<T>();
  const abort = (): void => reject(signal.reason);
  signal.addEventListener("abort", abort);
  work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  return promise;
}

async function* piecesOf(id: number, signal?: AbortSignal): Pieces {
  try {
    for (;;) {
      const { value: hasMore, bytes } = await unlessAborted(begin("fetch.read", { id }), signal);
      if (!hasMore) return;
      yield bytes;
    }
  } finally {
    perform("fetch.close", { id });
  }
}

export async function fetch(input: Loose, options?: Fields): Promise<Response> {
  const request = new Request(input, options);
  const { url, method, signal } = request;
  signal?.throwIfAborted();
  // The host does not unpack a body.
  request.headers.delete("accept-encoding");
  const sent = begin("fetch", { url, method, headers: [...request.headers] }, await request.bytes());
  const { value } = await unlessAborted(sent, signal);
  return Object.assign(new Response(piecesOf(value.id, signal), value), { url });
}
