// Drives the server with both generations of OpenCode's published client.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";

const [sdk, host] = process.argv.slice(2);
const parts = [{ type: "text", text: '!call bash {"command": "echo sum=$(expr 2 + 3)"}' }];

async function converse(version, module, prompt, permit) {
  const { createOpencodeClient } = await import(pathToFileURL(`${sdk}/${module}`));
  const client = createOpencodeClient({ baseUrl: `http://${host}`, throwOnError: true });
  const { data: session } = await client.session.create();
  const seen = new Set();
  let answer;
  for await (const { type, properties } of (await client.event.subscribe()).stream) {
    seen.add(type);
    if (type === "server.connected") answer = prompt(client, session.id);
    if (type === "permission.asked") await permit(client, session.id, properties.id);
    if (type === "session.idle") break;
  }
  const { data } = await answer;
  assert.equal(data.info.role, "assistant");
  assert.match(data.parts[0].text, /tool result: sum=5/);
  assert(["message.part.delta", "message.part.updated", "permission.replied"].every((type) => seen.has(type)));
  console.log(version, "done");
}

await converse(
  "v1",
  "client.js",
  (client, id) => client.session.prompt({ path: { id }, body: { parts } }),
  (client, id, permissionID) =>
    client.postSessionIdPermissionsPermissionId({ path: { id, permissionID }, body: { response: "once" } }),
);
await converse(
  "v2",
  "v2/client.js",
  (client, sessionID) => client.session.prompt({ sessionID, parts }),
  (client, _, requestID) => client.permission.reply({ requestID, reply: "once" }),
);
process.exit(0);
