// Makes an ES module of whatever was resolved: TypeScript, CommonJS, JSON, text or a built-in.
import { basename, dirname, extname } from "path-browserify";
import { context, type Fields, globals, type Located, type Loose, lacking, native } from "../host";
import { builtin, withAllNames } from "../node";
import { withoutNamespaces } from "./namespaces";
import { nearestPackage, readSource, resolveModule, statSource } from "./resolve";

const TEXTS = [".txt", ".md", ".html", ".css", ".sql"];
const MODULE_SYNTAX = /^\s*(import\s*[\w{*"']|export\s*[{*]|export\s+\w)/m;
const HANDOVER = "__plugbayExports";

const cache: Record<string, { exports: Loose }> = {};

const fileUrl = (path: string): string => `file://${path.split("/").map(encodeURIComponent).join("/")}`;

function isModule(path: string): boolean {
  const ending = extname(path);
  if ([".mjs", ".mts", ".ts", ".tsx", ".jsx"].includes(ending)) return true;
  return ending === ".js" && (nearestPackage(path)?.[1].type === "module" || MODULE_SYNTAX.test(readSource(path)));
}

/** Without types, and with every line where it was. */
function javaScriptOf(path: string): string {
  const source = readSource(path).replace(/^#!/, "//");
  if (!/\.([cm]?ts|[jt]sx)$/.test(path)) return source;
  const { transform } = require("sucrase") as typeof import("sucrase");
  const transforms = path.endsWith("x") ? (["typescript", "jsx"] as const) : (["typescript"] as const);
  return transform(withoutNamespaces(source), {
    transforms: [...transforms],
    disableESTransforms: true,
    filePath: path,
  }).code;
}

function stampOf(path: string): string {
  const found = statSource(path);
  return `${found?.size} ${found?.changed}`;
}

function runCommonJs(path: string): Loose {
  const module = { exports: {}, id: path, filename: path, require: requireFrom(path) };
  const source = (): string =>
    `export default function (exports, require, module, __filename, __dirname) {${javaScriptOf(path)}\n}`;
  cache[path] = module;
  try {
    const body = native.evaluate(`${path}?`, { stamp: stampOf(path), source, meta: {} });
    body.call(module.exports, module.exports, module.require, module, path, dirname(path));
  } catch (error) {
    delete cache[path];
    throw error;
  }
  return module.exports;
}

function exportsOf(name: string): Loose {
  if (name in cache) return cache[name].exports;
  if (name.startsWith("plugbay:")) return builtin(name.slice("plugbay:".length));
  if (name.startsWith("text:") || TEXTS.includes(extname(name))) return readSource(name.replace(/^text:/, ""));
  if (name.endsWith(".node")) throw lacking(`the native addon ${basename(name)}`);
  if (name.endsWith(".wasm")) throw lacking(`the WebAssembly module ${basename(name)}`);
  if (name.endsWith(".json")) {
    cache[name] = { exports: JSON.parse(readSource(name)) };
    return cache[name].exports;
  }
  return isModule(name) ? native.importNow(name) : runCommonJs(name);
}

export function requireFrom(path: string): Loose {
  const resolve = (wanted: string): string => resolveModule(wanted, path, "require");
  return Object.assign((wanted: string) => exportsOf(resolve(wanted)), { resolve, cache });
}

/** An ES module must name its exports before it runs, so anything else is run first, and then wrapped. */
function wrapped(name: string): Located {
  const value = exportsOf(name);
  const hasMembers = (typeof value === "object" && !Array.isArray(value)) || typeof value === "function";
  const members = name.startsWith("plugbay:")
    ? withAllNames(name.slice("plugbay:".length))
    : (hasMembers && value) || {};
  const names = Object.keys(members).filter((key) => /^[A-Za-z_$][\w$]*$/.test(key));
  const lines = [
    `const [all, members] = import.meta.${HANDOVER};`,
    'export default all?.__esModule && "default" in all ? all.default : all;',
  ];
  for (const [index, key] of names.entries()) {
    if (key !== "default") lines.push(`const _${index} = members.${key}; export { _${index} as ${key} };`);
  }
  return { source: () => lines.join("\n"), meta: { [HANDOVER]: [value, members] } };
}

export function locate(name: string): Located {
  if (!name.startsWith("/") || !isModule(name)) return wrapped(name);
  const folder = dirname(name);
  const meta: Fields = {
    url: fileUrl(name),
    dir: folder,
    dirname: folder,
    path: name,
    filename: name,
    file: basename(name),
    main: false,
    env: process.env,
    require: requireFrom(name),
    resolve: (wanted: string) => fileUrl(resolveModule(wanted, name, "import")),
  };
  // Bun gives these to ES modules too.
  const source = (): string => javaScriptOf(name).replace(/^(?=[\s\S]*\b__(dir|file)name\b)/, commonNames);
  return { stamp: stampOf(name), source, meta };
}

function commonNames(_: string, __: string, ___: number, source: string): string {
  const declares = /\b(const|let|var|as)\s+__(dir|file)name\b/.test(source);
  return declares ? "" : "var __dirname = import.meta.dirname, __filename = import.meta.filename;";
}

globals.require = requireFrom(`${context.script.path}/index.js`);
