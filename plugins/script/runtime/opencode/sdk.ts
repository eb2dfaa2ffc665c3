// What a script gets from `@opencode-ai/plugin` and `@opencode-ai/sdk`.
import type { Fields } from "../host";
import { client } from "./client";

export const tool = Object.defineProperty((definition: Fields): Fields => definition, "schema", {
  get: () => require("zod").z,
});

export const createOpencodeClient = (): Fields => client;
