// Bundles the runtime, and each library apart from it, so that a script pays only for those that it uses.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { builtinModules, createRequire } from "node:module";
import { buildSync } from "esbuild";

const libraries = {
  assert: "assert",
  buffer: "buffer",
  events: "events",
  fflate: "fflate/browser",
  "path-browserify": "path-browserify",
  picomatch: "picomatch/posix",
  querystring: "querystring-es3",
  "readable-stream": "readable-stream",
  string_decoder: "string_decoder",
  sucrase: "sucrase",
  util: "util",
  "web-streams-polyfill": "web-streams-polyfill",
  zod: "zod",
};
const entries = { runtime: "./runtime/main.ts", hashes: "./runtime/hashes.ts", url: "./runtime/url.cjs", ...libraries };

// An import of a name that a module lacks fails at once, even if it is never used. So each of Node's names must exist.
const require = createRequire(import.meta.url);
const isCurrent = (name) => !/^(_|node:|sys$|punycode$|wasi$|trace_events$)/.test(name);
const namesIn = (name) => Object.keys(require(`node:${name}`)).filter((key) => /^[A-Za-z]\w*$/.test(key));
const nodeNames = Object.fromEntries(builtinModules.filter(isCurrent).map((name) => [name, namesIn(name).join(" ")]));
mkdirSync("dist", { recursive: true });
const rows = [];
const packages = new Set();
for (const [name, entry] of Object.entries(entries)) {
  const { outputFiles, metafile } = buildSync({
    stdin: { contents: `module.exports = require(${JSON.stringify(entry)})`, resolveDir: "." },
    external: [...Object.keys(libraries), "hashes", "url"].filter((other) => other !== name),
    define: { global: "globalThis", NODE_NAMES: JSON.stringify(nodeNames) },
    bundle: true,
    format: "cjs",
    minify: true,
    keepNames: name === "runtime",
    target: "es2022",
    metafile: true,
    write: false,
  });
  writeFileSync(`dist/${name}.js`, `export default function (module, require) {${outputFiles[0].text}}`);
  rows.push(`("${name}", include_str!("${name}.js")),`);
  for (const path of Object.keys(metafile.inputs)) packages.add(path.match(/.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0]);
}
writeFileSync("dist/bundles.rs", `&[${rows.join("\n")}]`);

const credit = (folder) => {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  return `| [${name}](https://www.npmjs.com/package/${name}/v/${version}) | ${license} |\n`;
};
const credits = [...packages].filter(Boolean).sort().map(credit).join("");
writeFileSync(
  "CREDITS.md",
  `The script engine holds QuickJS, under the MIT licence, and these packages. \`build.mjs\` writes this file.\n\n| package | licence |\n|---|---|\n${credits}`,
);
