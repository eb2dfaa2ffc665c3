// Drives the server with both generations of OpenCode's published client, and writes what it saw to
// seen.ts, for tsc to check against the published types.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

const [sdk, host] = process.argv.slice(2);
const parts = [{ type: "text", text: "What is 2 + 3?" }];
const shapes = [];
const expect = (type, value) => shapes.push(`is<${type}>()(${JSON.stringify(value)});`);

async function converse(version, module, prompt, permit) {
  const { createOpencodeClient } = await import(pathToFileURL(`${sdk}/${module}`));
  const client = createOpencodeClient({ baseUrl: `http://${host}`, throwOnError: true });
  const { data: session } = await client.session.create();
  const seen = new Set();
  let answer;
  for await (const event of (await client.event.subscribe()).stream) {
    const { type, properties } = event;
    expect("Sdk.Event", event);
    seen.add(type);
    if (type === "server.connected") answer = prompt(client, session.id);
    if (type === "permission.asked") await permit(client, session.id, properties.id);
    if (type === "session.idle") break;
  }
  const { data } = await answer;
  assert.equal(data.info.role, "assistant");
  assert.equal(data.parts.at(-1).text, "It is five.");
  assert(["message.part.delta", "message.part.updated", "permission.replied"].every((type) => seen.has(type)));
  console.log(version, "done");
  return [client, session.id];
}

await converse(
  "v1",
  "client.js",
  (client, id) => client.session.prompt({ path: { id }, body: { parts } }),
  (client, id, permissionID) =>
    client.postSessionIdPermissionsPermissionId({ path: { id, permissionID }, body: { response: "once" } }),
);
const [client, sessionID] = await converse(
  "v2",
  "v2/client.js",
  (client, sessionID) => client.session.prompt({ sessionID, parts }),
  (client, _, requestID) => client.permission.reply({ requestID, reply: "once" }),
);

const { data: messages } = await client.session.messages({ sessionID });
const page = await client.session.messages({ sessionID, limit: 2, before: messages[3].info.id });
assert.deepEqual(page.data, messages.slice(1, 3));
const { data: latest } = await client.session.list({ limit: 1, roots: true, search: "WHAT" });
assert.deepEqual([latest.length, latest[0].id], [1, sessionID]);
expect("Sdk.SessionMessagesResponses[200]", messages);
expect("Sdk.SessionListResponse", latest);
expect("Sdk.AppAgentsResponse", (await client.app.agents()).data);
expect("Sdk.ConfigProvidersResponse", (await client.config.providers()).data);
expect("Sdk.ProviderAuthResponse", (await client.provider.auth()).data);
expect("Sdk.ProjectCurrentResponse", (await client.project.current()).data);
expect("Sdk.PathGetResponse", (await client.path.get()).data);
expect("Sdk.FileListResponse", (await client.file.list({ path: "." })).data);
const head = `import type * as Sdk from ${JSON.stringify(`${sdk}/v2/client.js`)};
declare function is<T>(): <const U extends T>(value: U) => void;`;
writeFileSync("seen.ts", [head, ...shapes].join("\n"));
process.exit(0);
