// Puts TLS and HTTP/2 in front of a plain server, and a proxy whose every tunnel leads there.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { createSecureServer } from "node:http2";
import { connect } from "node:net";

const [upstream] = process.argv.slice(2);
const front = createSecureServer({ key: readFileSync("key.pem"), cert: readFileSync("cert.pem") }, (asked, answer) => {
  console.log("served over HTTP", asked.httpVersion);
  const headers = Object.fromEntries(Object.entries(asked.headers).filter(([name]) => !name.startsWith(":")));
  const passOn = (reply) => reply.pipe(answer.writeHead(reply.statusCode));
  asked.pipe(request(upstream + asked.url, { method: asked.method, headers }, passOn));
});
const proxy = createServer().on("connect", (asked, socket) => {
  console.log("tunnel to", asked.url);
  const tunnel = connect(front.address().port, "127.0.0.1");
  socket.write("HTTP/1.1 200 OK\r\n\r\n");
  for (const end of [socket, tunnel]) end.on("error", () => {});
  socket.pipe(tunnel).pipe(socket);
});
await Promise.all([front, proxy].map((server) => once(server.listen(0, "127.0.0.1"), "listening")));
console.log("ports", front.address().port, proxy.address().port);
