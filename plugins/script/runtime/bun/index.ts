import { dirname } from "path-browserify";
import { asAsked, bytesOf, type Fields, type Loose, withLacking } from "../host";
import { createHash } from "../node/crypto";
import { fs, pathOf } from "../node/fs";
import { now, run } from "../node/programs";
import { url } from "../node/small";
import { Body } from "../web/fetch";
import { Glob } from "./glob";
import { which } from "./interpret";
import { $ } from "./shell";

class BunFile extends Body {
  constructor(readonly name: string) {
    super({
      async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
        yield fs.readFileSync(name);
      },
    });
  }

  get size(): number {
    return fs.statSync(this.name, { throwIfNoEntry: false })?.size ?? 0;
  }

  get lastModified(): number {
    return fs.statSync(this.name, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  }

  exists = async (): Promise<boolean> => Boolean(fs.statSync(this.name, { throwIfNoEntry: false })?.isFile());
  stat = (): Promise<Fields> => fs.promises.stat(this.name);
  delete = (): Promise<void> => fs.promises.unlink(this.name);
  unlink = this.delete;
  write = (data: Loose): Promise<number> => write(this, data);
  stream = (): Loose => new Body(this).body;
}

async function write(target: Loose, data: Loose): Promise<number> {
  const path = pathOf(target.name ?? target);
  const bytes = await new Body(data).bytes();
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, bytes);
  return bytes.length;
}

const launchOf = (first: Loose, options?: Fields): Fields =>
  Array.isArray(first) ? { cmd: first, ...options } : first;

function spawn(first: Loose, more?: Fields): Fields {
  const { cmd, stdin, onExit, ...options } = launchOf(first, more);
  const child = require("../node/child_process").spawn(cmd[0], cmd.slice(1), options);
  child.on("error", () => {});
  if (!child.pid) throw Object.assign(new Error(`Executable not found in $PATH: "${cmd[0]}"`), { code: "ENOENT" });
  if (stdin !== "pipe")
    new Body(typeof stdin === "string" ? null : stdin).bytes().then((bytes) => child.stdin.end(asAsked(bytes)));

  const readable = (stream: Loose): Loose => {
    const web = ReadableStream.from(stream);
    return Object.assign(web, { text: () => new Body(web).text(), json: () => new Body(web).json() });
  };
  const subprocess: Fields = {
    pid: child.pid,
    stdin: Object.assign(child.stdin, { flush: () => {} }),
    stdout: readable(child.stdout),
    stderr: readable(child.stderr),
    exitCode: null,
    kill: child.kill,
    unref: child.unref,
  };
  subprocess.exited = new Promise((resolve) =>
    child.on("exit", (code: number | null) => {
      subprocess.exitCode = code;
      onExit?.(subprocess, code);
      resolve(code ?? 137);
    }),
  );
  return subprocess;
}

function spawnSync(first: Loose, more?: Fields): Fields {
  const { cmd, stdin, ...options } = launchOf(first, more);
  const { code, stdout, stderr } = now(
    run(cmd, { ...options, input: ArrayBuffer.isView(stdin) ? bytesOf(stdin) : undefined }),
  );
  return { exitCode: code, success: code === 0, stdout: asAsked(stdout), stderr: asAsked(stderr) };
}

/** Not Bun's own function, so it matches only the hashes that this engine made. */
const hash = (data: Loose): bigint => BigInt(`0x${createHash("md5").update(data).digest("hex").slice(0, 16)}`);

function CryptoHasher(name: string): Fields {
  return createHash(name);
}

export const Bun = withLacking(
  "Bun",
  {
    $,
    Glob,
    CryptoHasher,
    file: (path: Loose) => new BunFile(pathOf(path)),
    write,
    spawn,
    spawnSync,
    which,
    hash: Object.assign(hash, { xxHash32: (data: Loose) => Number(hash(data) & 0xffffffffn) }),
    env: process.env,
    version: "1.3.0",
    fileURLToPath: url.fileURLToPath,
    pathToFileURL: url.pathToFileURL,
    sleep: (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds)),
    nanoseconds: () => Math.round(performance.now() * 1e6),
    readableStreamToText: (stream: Loose) => new Body(stream).text(),
  },
  "serve listen connect build plugin Transpiler",
);
