// The tools that a script defines.
import { context, type Fields, type Loose } from "../host";
import type { Script } from "./adapter";
import { ask } from "./client";

export const isTool = (value: Loose): boolean => typeof value?.execute === "function" && "description" in value;

const zod = (): Loose => require("zod").z;
const isZod = (args: Fields): boolean => Object.values(args).some((field) => field?._zod);

function schemaOf(args: Fields): Fields {
  if (!isZod(args)) return { type: "object", properties: args, required: Object.keys(args) };
  // Each copy of zod may keep its descriptions to itself.
  const override = ({ zodSchema, jsonSchema }: Fields): void => {
    jsonSchema.description ??= zodSchema.description;
  };
  const { $schema: _, ...schema } = zod().toJSONSchema(zod().object(args), {
    io: "input",
    unrepresentable: "any",
    override,
  });
  return schema;
}

/** With the schema's defaults. As in OpenCode, arguments that break it still reach the tool. */
function withDefaults(args: Fields, given: Fields): Fields {
  const parsed = isZod(args) ? zod().object(args).safeParse(given) : undefined;
  return parsed?.success ? { ...given, ...parsed.data } : given;
}

export const running = new Map<number, AbortController>();

export function adaptTools(script: Script): void {
  const tools: Fields = Object.assign({}, ...script.objects.map((hooks) => hooks.tool));
  for (const [name, { description, args = {} }] of Object.entries(tools)) {
    script.manifest.tools.push({ name, description, parameters: schemaOf(args) });
  }
  if (script.manifest.tools.length === 0) return;

  script.handlers.tool = async (run, call) => {
    const controller = new AbortController();
    const shown: Fields = {};
    const toolContext = {
      sessionID: run.session,
      messageID: run.message,
      callID: run.id,
      agent: run.agent,
      directory: context.directory,
      worktree: context.project,
      abort: controller.signal,
      metadata: (more: Fields) => void Object.assign(shown, more),
      ask: (request: Fields) => ask("permit", run.session, request),
    };
    running.set(call, controller);
    try {
      const tool = tools[run.name];
      const result = await tool.execute(withDefaults(tool.args ?? {}, run.arguments), toolContext);
      if (typeof result?.output !== "string")
        return { ...shown, output: typeof result === "string" ? result : (JSON.stringify(result) ?? "") };
      const attachments = result.attachments?.map(({ mime, url, filename }: Fields) => ({
        media_type: mime,
        url,
        name: filename,
      }));
      return { ...shown, ...result, attachments };
    } finally {
      running.delete(call);
    }
  };
}
