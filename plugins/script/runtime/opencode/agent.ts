// The hooks of the agent's loop, and its events.
import { type Fields, tasksUnderWay } from "../host";
import { isGranted, type Script } from "./adapter";

/** At the end, work that nobody awaited gets this long. */
const LAST_WORK = 300;

async function dispose(script: Script): Promise<void> {
  await script.fire("dispose", undefined);
  // One task is always under way: the wait for the next hook.
  const end = Date.now() + LAST_WORK;
  while (tasksUnderWay() > 1 && Date.now() < end) await new Promise((resolve) => setTimeout(resolve, 5));
}

export function adaptAgent(script: Script): void {
  const callOf = (run: Fields): Fields => ({ tool: run.name, sessionID: run.session, callID: run.id });

  script.on("tool.execute.before", ["tool.execute.before"], async (run) => {
    const { args } = await script.fire("tool.execute.before", callOf(run), { args: run.arguments });
    return { arguments: args };
  });

  script.on("tool.execute.after", ["tool.execute.after"], (run) => {
    const { title, output, metadata = {} } = run;
    return script.fire("tool.execute.after", { ...callOf(run), args: run.arguments }, { title, output, metadata });
  });

  script.on("tool.definition", ["tool.definition"], ({ name, description, parameters }) =>
    script.fire("tool.definition", { toolID: name }, { description, parameters }),
  );

  script.on("permission.ask", ["permission.ask"], async ({ name, patterns, session, decision }) => {
    const input = {
      type: name,
      permission: name,
      pattern: patterns,
      patterns,
      sessionID: session,
      title: patterns.join(", "),
      metadata: {},
    };
    const { status } = await script.fire("permission.ask", input, { status: decision });
    return {
      decision: status === "allow" && decision !== "allow" && !isGranted({ permissions: true }) ? decision : status,
    };
  });

  script.on("command.execute.before", ["command.execute.before"], async (command) => {
    const input = { command: command.name, sessionID: command.session, arguments: command.arguments };
    const { parts } = await script.fire("command.execute.before", input, {
      parts: [{ type: "text", text: command.prompt }],
    });
    return { prompt: parts.flatMap((part) => (part.type === "text" ? [part.text] : [])).join("\n\n") };
  });

  script.on("shell.env", ["shell.env"], async ({ directory, session, variables }) => {
    const { env } = await script.fire<Fields>("shell.env", { cwd: directory, sessionID: session }, { env: {} });
    const allowed = Object.entries(env).filter(([name, value]) => value != null && isGranted({ env: [name] }));
    return {
      variables: { ...variables, ...Object.fromEntries(allowed.map(([name, value]) => [name, String(value)])) },
    };
  });

  const compacting = "experimental.session.compacting";
  const goOn = "experimental.compaction.autocontinue";
  script.on("session.compacting", [compacting, goOn], async ({ session, context, prompt }) => {
    const output = await script.fire<Fields>(compacting, { sessionID: session }, { context });
    const { enabled } = await script.fire(goOn, { sessionID: session }, { enabled: true });
    return { context: output.context, prompt: output.prompt ?? prompt, ends_prompt: !enabled };
  });

  const observed = script.has("event") ? ["session.*", "message.*", "permission.*", "question.*", "todo.*"] : [];
  script.manifest.only.events = ["dispose", ...observed];
  script.handlers.event = async ({ kind, properties }) => {
    if (kind === "dispose") await dispose(script);
    else await script.fire("event", { event: { type: kind, properties } });
    return undefined;
  };
}
