// The `config` hook. A script changes the config in place, and Plugbay takes only what differs.
import type { Fields, Loose } from "../host";
import { isGranted, type Script } from "./adapter";

const isObject = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function changes(before: Loose, after: Loose): Loose {
  if (!isObject(before) || !isObject(after))
    return JSON.stringify(before) === JSON.stringify(after) ? undefined : after;
  const changed = Object.entries(after).map(([key, value]) => [key, changes(before[key], value)]);
  const kept = changed.filter(([, value]) => value !== undefined);
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** Asks for what a patch will need. The host leaves out the parts that are not granted. */
function askFor(patch: Fields): void {
  for (const id of Object.keys(patch.provider ?? {})) isGranted({ providers: [id] });
  for (const server of Object.values<Fields>(patch.mcp ?? {})) {
    if (server.command) isGranted({ exec: [server.command[0]], env: Object.keys(server.environment ?? {}) });
    else if (server.url) isGranted({ net: [new URL(server.url).host] });
  }
}

export function adaptConfig(script: Script): void {
  script.on("config", ["config"], async ({ config }) => {
    const edited = JSON.parse(JSON.stringify(config));
    await script.fire("config", edited);
    // These are for parts of OpenCode that Plugbay lacks.
    const { experimental: _, keybinds: __, ...patch } = changes(config, edited) ?? {};
    // Its own tools are allowed anyway, and saying so would need a grant.
    for (const { name } of script.manifest.tools)
      if (patch.permission?.[name] === "allow") delete patch.permission[name];
    askFor(patch);
    return { patch };
  });
}
