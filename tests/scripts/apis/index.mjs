// Tries the APIs that plugins use. A test compares the engine's report with Node's.
import assert from "node:assert";
import { exec, execFileSync, execSync, spawn, spawnSync } from "node:child_process";
import { createHash, createHmac, randomBytes, randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import fs from "node:fs";
import * as files from "node:fs/promises";
import http from "node:http";
import { createRequire } from "node:module";
import path from "node:path";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { format, inspect, promisify, types } from "node:util";
import zlib from "node:zlib";
import old, { file } from "#old";

const codeOf = (promise) => promise.then(String, (error) => error.code ?? error.name);
const textOf = async (stream) => {
  let text = "";
  for await (const piece of stream) text += piece;
  return text;
};

const trials = {
  async forms() {
    const form = new FormData();
    form.append("a", "é");
    form.append("b", new Blob(["text"], { type: "text/plain" }), "b.txt");
    const request = new Request("http://example.test", { method: "POST", body: form });
    const boundary = request.headers.get("content-type").split("boundary=")[1];
    return (await request.text()).replaceAll(boundary, "").trim();
  },
  proxies: () => [types.isProxy(new Proxy({}, {})), types.isProxy({})],
  modules: () => [file, old.version, createRequire(import.meta.url)("./old.cjs").file],
  paths: () => [path.relative("/a/b", "/a/c"), path.parse("/a/b.tar.gz"), fileURLToPath(pathToFileURL("/a b/é#"))],
  async files() {
    await files.mkdir("a/b", { recursive: true });
    await files.writeFile("a/b/c.txt", "é\n");
    fs.appendFileSync("a/b/c.txt", Buffer.from("two\n"));
    fs.cpSync("a/b", "a/d", { recursive: true });
    await promisify(fs.rename)("a/d/c.txt", "a/d/e.txt");
    const kinds = fs.readdirSync("a", { withFileTypes: true }).map((entry) => [entry.name, entry.isDirectory()]);
    return [kinds, fs.statSync("a/d/e.txt").size, await files.readFile("a/d/e.txt", "base64")];
  },
  fileErrors: () =>
    Promise.all(
      [files.readFile("none"), files.mkdir("a"), files.readFile("a"), files.writeFile("empty", "", { flag: "wx" })].map(
        codeOf,
      ),
    ),
  descriptors() {
    const descriptor = fs.openSync("d.bin", "w+");
    fs.writeSync(descriptor, "abcdef");
    const buffer = Buffer.alloc(3);
    return [fs.readSync(descriptor, buffer, 0, 3, 2), String(buffer), fs.fstatSync(descriptor).isFile()];
  },
  async streams() {
    await pipeline(fs.createReadStream("a/b/c.txt"), zlib.createGzip(), fs.createWriteStream("c.gz"));
    const lines = [];
    for await (const line of createInterface({ input: fs.createReadStream("a/b/c.txt") })) lines.push(line);
    return [String(zlib.gunzipSync(fs.readFileSync("c.gz"))), lines];
  },
  async programs() {
    const child = spawn("cat");
    child.stdin.end("fed");
    const closed = once(child, "close");
    return [
      await textOf(child.stdout),
      await closed,
      execFileSync("tr", ["a", "b"], { input: "aa", encoding: "utf8" }),
      String(execSync("printf '%s' \"x y\" | tr x z; false || echo $(printf more) 2>/dev/null")),
      spawnSync("false").status,
      spawnSync("no-such-program").error.code,
      await codeOf(promisify(exec)("false")),
    ];
  },
  async crypto() {
    const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode("é"));
    return [
      createHash("md5").update("é").digest("hex"),
      createHmac("sha256", "key").update("a").digest("base64url"),
      Buffer.from(digest).toString("hex"),
      randomBytes(5).length + randomUUID().length,
    ];
  },
  async fetch() {
    const response = await fetch(process.env.MOCK, {
      method: "POST",
      headers: { "X-A": "b" },
      body: new URLSearchParams({ q: "a b" }),
    });
    const stream = response.clone().body.pipeThrough(new TextDecoderStream());
    return [
      response.status,
      await response.text(),
      await textOf(stream),
      await codeOf(fetch(process.env.MOCK, { signal: AbortSignal.abort(new RangeError()) })),
    ];
  },
  async http() {
    const [response] = await once(http.get(process.env.MOCK, { headers: { "x-a": "old" } }), "response");
    return [response.statusCode, await textOf(response)];
  },
  text() {
    const decoder = new TextDecoder();
    const bytes = Buffer.from("a語");
    const halves = [bytes.subarray(0, 2), bytes.subarray(2)].map((half) => decoder.decode(half, { stream: true }));
    return [
      halves,
      btoa("hi"),
      format("%s: %d", "n", 2),
      inspect({ a: [1] }),
      new URL("../c?d=é", "https://a.test/b/x").href,
    ];
  },
  async order() {
    const seen = [];
    const emitter = new EventEmitter().once("event", (word) => seen.push(word));
    setTimeout(() => seen.push("timer"), 1);
    clearTimeout(setTimeout(() => seen.push("cleared")));
    queueMicrotask(() => emitter.emit("event", "microtask"));
    await new Promise((resolve) => setTimeout(resolve, 50));
    assert.deepStrictEqual(structuredClone(new Map([[1, new Date(0)]])), new Map([[1, new Date(0)]]));
    return seen;
  },
};

export async function report() {
  const results = {};
  for (const [name, trial] of Object.entries(trials)) {
    try {
      results[name] = await trial();
    } catch (error) {
      results[name] = `${error} ${error.stack}`;
    }
  }
  return JSON.stringify(results);
}

export default {
  server: async () => ({
    "experimental.text.complete": async (_, output) => {
      output.text = await report();
    },
  }),
};
