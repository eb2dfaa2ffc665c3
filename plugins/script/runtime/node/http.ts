// Node's HTTP client, on top of `fetch`. A script cannot listen on a port.
import { Readable, Writable } from "readable-stream";
import { asAsked, type Fields, joinBytes, type Loose, withLacking } from "../host";
import { fetch, Headers, type Response } from "../web/fetch";

function incoming(response: Response): Loose {
  async function* pieces(): AsyncGenerator<Loose> {
    for await (const piece of response.body) yield asAsked(piece);
  }
  const stream = Readable.from(pieces(), { objectMode: false });
  return Object.assign(stream, { statusCode: response.status, statusMessage: "", headers: response.headers.toJSON() });
}

function request(scheme: string, values: Loose[]): Loose {
  const address = values.find((value) => typeof value === "string" || value instanceof URL);
  const options: Fields = values.find((value) => typeof value === "object" && value !== address) ?? {};
  const port = options.port ? `:${options.port}` : "";
  const url =
    address ??
    `${options.protocol ?? `${scheme}:`}//${options.hostname ?? options.host ?? "localhost"}${port}${options.path ?? "/"}`;

  const headers = new Headers(options.headers);
  const body: Uint8Array[] = [];
  const outgoing: Loose = new Writable({
    autoDestroy: false,
    write: (piece, _, done) => done(void body.push(piece)),
    final: (done) => {
      const sent = fetch(url, { method: options.method, headers, signal: options.signal, body: joinBytes(body) });
      sent.then((response) => done(void outgoing.emit("response", incoming(response))), done);
    },
  });
  const done = values.find((value) => typeof value === "function");
  if (done) outgoing.once("response", done);
  return Object.assign(outgoing, {
    setHeader: (name: string, value: unknown) => headers.set(name, value),
    getHeader: (name: string) => headers.get(name),
    removeHeader: (name: string) => headers.delete(name),
    setTimeout: () => outgoing,
    abort: () => outgoing.destroy(),
  });
}

export const httpFor = (scheme: string): Fields =>
  withLacking(
    scheme,
    {
      request: (...values: Loose[]) => request(scheme, values),
      get: (...values: Loose[]) => request(scheme, values).end(),
      Agent: class {},
      globalAgent: {},
      STATUS_CODES: {},
    },
    "createServer Server IncomingMessage ServerResponse",
  );
