// Finds the file that an import means, by Node's rules and with Bun's leniency about endings.
import { dirname, join, resolve } from "path-browserify";
import * as exportMaps from "resolve.exports";
import { context, type Fields, native, perform } from "../host";
import { builtinName } from "../node";

const ENDINGS = [".ts", ".tsx", ".mts", ".js", ".mjs", ".cjs", ".jsx", ".json"];
export type Manner = "import" | "require";

export function statSource(path: string): Fields | undefined {
  try {
    return perform("file.stat", { path, source: true }).value;
  } catch {
    return undefined;
  }
}

export const readSource = (path: string): string =>
  native.decode(perform("file.read-text", { path, source: true }).bytes);

const packages = new Map<string, Fields | undefined>();

function packageAt(folder: string): Fields | undefined {
  const path = join(folder, "package.json");
  if (!packages.has(folder)) packages.set(folder, statSource(path) && JSON.parse(readSource(path)));
  return packages.get(folder);
}

function* upFrom(folder: string): Generator<string> {
  for (let at = folder; at !== "/"; at = dirname(at)) yield at;
  yield "/";
}

export function nearestPackage(file: string): [folder: string, fields: Fields] | undefined {
  for (const folder of upFrom(dirname(file))) {
    const fields = packageAt(folder);
    if (fields) return [folder, fields];
  }
  return undefined;
}

function asFile(path: string): string | undefined {
  // TypeScript imports `./a.js` and means `./a.ts`.
  const spellings = [path, ...ENDINGS.map((ending) => path + ending), path.replace(/\.(m?)js(x?)$/, ".$1ts$2")];
  for (const spelling of spellings) {
    const found = statSource(spelling);
    if (found?.kind === "file") return found.realPath;
  }
  return undefined;
}

function asPath(path: string): string | undefined {
  const inFolder = (entry: unknown): string | undefined =>
    typeof entry === "string" ? (asFile(join(path, entry)) ?? asFile(join(path, entry, "index"))) : undefined;
  return asFile(path) ?? inFolder(packageAt(path)?.main) ?? inFolder(packageAt(path)?.module) ?? inFolder("index");
}

function mapped(folder: string, entry: string, manner: Manner): string | undefined {
  const fields = packageAt(folder) as exportMaps.Package;
  for (const isRequire of [manner === "require", manner !== "require"]) {
    try {
      const targets = exportMaps.resolve(fields, entry, { require: isRequire }) || [];
      const found = targets.map((target) => find(target, join(folder, "package.json"), manner)).find(Boolean);
      if (found) return found;
    } catch {
      // It has no such entry for this manner of loading.
    }
  }
  return undefined;
}

function inPackage(folder: string, rest: string, manner: Manner): string | undefined {
  return (packageAt(folder)?.exports && mapped(folder, `.${rest}`, manner)) || asPath(folder + rest);
}

function find(wanted: string, from: string, manner: Manner): string | undefined {
  if (wanted.startsWith("plugbay:")) return wanted;
  if (wanted.startsWith("file://")) return asPath(decodeURIComponent(wanted.slice(7).replace(/[?#].*/, "")));
  if (/^(\.{1,2}(\/|$)|\/)/.test(wanted)) return asPath(resolve(dirname(from), wanted));
  const builtin = builtinName(wanted);
  if (builtin) return `plugbay:${builtin}`;

  const own = nearestPackage(from);
  if (wanted.startsWith("#")) return own && mapped(own[0], wanted, manner);
  const [, name = "", rest = ""] = wanted.match(/^((?:@[^/]+\/)?[^/]+)(.*)$/) ?? [];
  if (own?.[1].name === name && own[1].exports) return inPackage(own[0], rest, manner);
  const folders = [...upFrom(dirname(from))].map((folder) => join(folder, "node_modules"));
  for (const folder of folders.concat(context.script.modules ?? [])) {
    if (statSource(join(folder, name))) return inPackage(join(folder, name), rest, manner);
  }
  // OpenCode installs it beside every plugin.
  return /^zod(\/v4)?$/.test(wanted) ? "plugbay:zod" : undefined;
}

export function resolveModule(wanted: string, from: string, manner: Manner): string {
  const found = find(wanted, from, manner);
  if (found) return found;
  const error = new Error(`cannot find the module "${wanted}", which ${from} imports`);
  throw Object.assign(error, { code: manner === "require" ? "MODULE_NOT_FOUND" : "ERR_MODULE_NOT_FOUND" });
}

/** A file that is imported with `type: "text"` is a module of its own. */
export function resolveImport(wanted: string, from: string, type?: string): string {
  return (type === "text" ? "text:" : "") + resolveModule(wanted, from, "import");
}

/** The file that a plugin starts from. A package may have an entry just for that. */
export function entryOf(path: string): string {
  const fields = packageAt(path);
  const found = (fields?.exports?.["./server"] && mapped(path, "./server", "import")) || inPackage(path, "", "import");
  if (!found) throw new Error(`${path} has no file to start from; its package.json needs a "main"`);
  return found;
}
