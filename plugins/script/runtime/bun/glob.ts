import { join, resolve } from "path-browserify";
import type { Fields, Loose } from "../host";
import { fs } from "../node/fs";

export class Glob {
  constructor(readonly pattern: string) {}

  match(path: string): boolean {
    return require("picomatch")(this.pattern, { dot: true })(path);
  }

  *scanSync(given: Loose = {}): Generator<string> {
    const options: Fields = typeof given === "string" ? { cwd: given } : given;
    const picomatch = require("picomatch");
    const matches = picomatch(this.pattern, { dot: options.dot });
    const { base, glob } = picomatch.scan(this.pattern);
    const root = resolve(options.cwd ?? ".");

    function* below(folder: string, depth: number): Generator<string> {
      if (!fs.existsSync(resolve(root, folder))) return;
      for (const entry of fs.readdirSync(resolve(root, folder), { withFileTypes: true })) {
        const path = join(folder, entry.name);
        const isWanted = options.onlyFiles === false || !entry.isDirectory();
        if (isWanted && matches(path)) yield options.absolute ? resolve(root, path) : path;
        if (entry.isDirectory() && depth > 1) yield* below(path, depth - 1);
      }
    }
    const depth = glob.includes("**") ? Number.POSITIVE_INFINITY : glob.split("/").length;
    yield* below(glob ? base : join(base, ".."), depth);
  }

  async *scan(options?: Loose): AsyncGenerator<string> {
    yield* this.scanSync(options);
  }
}
