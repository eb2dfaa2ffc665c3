// Starts the script as OpenCode would, tells the host what it has, and serves its hooks.
import { basename, extname } from "path-browserify";
import { begin, context, describe, type Fields, type Loose, native, perform } from "../host";
import { entryOf } from "../modules/resolve";
import { Script } from "./adapter";
import { adaptAgent } from "./agent";
import { adaptAuth } from "./auth";
import { adaptChat } from "./chat";
import { client, project } from "./client";
import { adaptConfig } from "./config";
import { adaptTools, isTool, running } from "./tools";

/** In a file of tools, the default export has the file's name, and each other has its own after that. */
function toolsOf(path: string, exported: Fields): Fields {
  const stem = basename(path, extname(path));
  const tools = Object.entries(exported).filter(([, value]) => isTool(value));
  return {
    tool: Object.fromEntries(tools.map(([name, tool]) => [name === "default" ? stem : `${stem}_${name}`, tool])),
  };
}

async function hooksOf(exported: Fields): Promise<Fields[]> {
  const candidates = exported.default?.server ? [exported.default] : Object.values(exported);
  const plugins = new Set<Loose>(
    candidates.map((value) => value?.server ?? value).filter((value) => typeof value === "function"),
  );
  if (plugins.size === 0) throw new Error("it exports no function, and so is no OpenCode plugin");

  const input = {
    client,
    project,
    directory: context.directory,
    worktree: context.project,
    experimental_workspace: { register: () => {} },
    get serverUrl(): URL {
      return new URL("http://localhost:4096");
    },
    get $(): unknown {
      return require("../bun/shell").$;
    },
  };
  const objects = [];
  for (const plugin of plugins) {
    try {
      objects.push((await plugin(input, JSON.parse(native.options()))) ?? {});
    } catch (error) {
      // Every export is called, as in OpenCode, though beside a default one the rest are mostly helpers.
      if (plugin === exported.default || !plugins.has(exported.default)) throw error;
      console.warn(`its export ${plugin.name} failed as a plugin, and is left out: ${(error as Error)?.message}`);
    }
  }
  return objects;
}

async function load(): Promise<Script> {
  const entry = entryOf(context.script.path);
  const exported = await import(entry);
  const script = new Script(context.script.toolsOnly ? [toolsOf(entry, exported)] : await hooksOf(exported));
  for (const adapt of [adaptTools, adaptConfig, adaptChat, adaptAgent, adaptAuth]) adapt(script);
  return script;
}

async function answer(script: Script, { call, hook, subject }: Fields): Promise<void> {
  try {
    perform("hook.finish", { call, changes: (await script.handlers[hook](subject, call)) ?? {} });
  } catch (error) {
    perform("hook.finish", { call, error: describe(error, 1) });
  }
}

export async function start(): Promise<void> {
  let script: Script;
  try {
    script = await load();
    perform("hook.declare", { manifest: { ...script.manifest, hooks: Object.keys(script.handlers) } });
  } catch (error) {
    perform("hook.declare", { error: describe(error) });
    return;
  }
  for (;;) {
    const { value } = await begin("hook.next");
    if (value.abandoned) running.get(value.call)?.abort();
    else answer(script, value);
  }
}
