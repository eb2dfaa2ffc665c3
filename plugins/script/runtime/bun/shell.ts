// Bun's `$`.
import { asAsked, type Fields, type Loose, native } from "../host";
import { type Ended, soon } from "../node/programs";
import { runLine } from "./interpret";

class Output {
  constructor(private readonly ended: Ended) {}

  get exitCode(): number {
    return this.ended.code ?? 1;
  }

  get stdout(): Buffer {
    return asAsked(this.ended.stdout);
  }

  get stderr(): Buffer {
    return asAsked(this.ended.stderr);
  }

  text = (encoding = "utf8"): string => asAsked(this.ended.stdout, encoding);
  json = (): Loose => JSON.parse(this.text());
  bytes = (): Uint8Array => this.ended.stdout;
  arrayBuffer = (): ArrayBufferLike => this.ended.stdout.buffer;
  blob = (): Blob => new Blob([this.ended.stdout]);
}

/** The methods that `$` and each of its commands share. */
function withSettings<T extends Fields>(target: T, settings: Fields): T {
  const setter = (name: string, fixed?: unknown) => (value?: unknown) => {
    settings[name] = fixed ?? value;
    return target;
  };
  const setters = {
    cwd: setter("cwd"),
    env: setter("env"),
    throws: setter("throws"),
    nothrow: setter("throws", false),
  };
  return Object.assign(target, setters, { quiet: setter("quiet", true) });
}

/** It starts when it is awaited, so that its settings can follow it. */
function command(texts: TemplateStringsArray, values: Loose[], settings: Fields): Fields {
  let running: Promise<Output> | undefined;
  const run = async (): Promise<Output> => {
    const ended = await soon(runLine(texts.raw ?? texts, values, settings));
    const output = new Output(ended);
    if (!settings.quiet) native.log("info", (native.decode(ended.stdout) + native.decode(ended.stderr)).trimEnd());
    if (output.exitCode === 0 || settings.throws === false) return output;
    const { exitCode, stdout, stderr } = output;
    throw Object.assign(new Error(`Failed with exit code ${exitCode}`), output, {
      name: "ShellError",
      exitCode,
      stdout,
      stderr,
    });
  };
  const started = (): Promise<Output> => {
    running ??= run();
    return running;
  };
  const read =
    (method: "text" | "json" | "bytes" | "arrayBuffer" | "blob") =>
    async (encoding?: string): Promise<Loose> => {
      settings.quiet = true;
      return (await started())[method](encoding);
    };
  const methods = {
    // biome-ignore lint/suspicious/noThenProperty: it stands for a promise
    then: (done: Loose, failed: Loose) => started().then(done, failed),
    catch: (failed: Loose) => started().catch(failed),
    finally: (done: Loose) => started().finally(done),
    text: read("text"),
    json: read("json"),
    bytes: read("bytes"),
    arrayBuffer: read("arrayBuffer"),
    blob: read("blob"),
    async *lines(): AsyncGenerator<string> {
      yield* (await read("text")()).split("\n");
    },
  };
  return withSettings(methods, settings);
}

const defaults: Fields = {};
const tag = (texts: TemplateStringsArray, ...values: Loose[]): Fields => command(texts, values, { ...defaults });
const quote = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

export const $ = withSettings(Object.assign(tag, { escape: quote }), defaults);
