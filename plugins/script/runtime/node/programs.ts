// Runs programs under the `exec` grant. Work is written as steps, so that it can be done at once or in the background.
import { resolve } from "path-browserify";
import { begin, type Fields, joinBytes, type Loose, type Outcome, perform } from "../host";

export type Steps<T> = Generator<[task: string, input: Fields, bytes?: Uint8Array], T, Outcome>;

export function now<T>(steps: Steps<T>): T {
  let next = steps.next();
  while (!next.done) {
    let outcome: Outcome;
    try {
      outcome = perform(...next.value);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(outcome);
  }
  return next.value;
}

export async function soon<T>(steps: Steps<T>): Promise<T> {
  let next = steps.next();
  while (!next.done) {
    next = await begin(...next.value).then(
      (outcome) => steps.next(outcome),
      (error) => steps.throw(error),
    );
  }
  return next.value;
}

export interface Launch {
  cwd?: Loose;
  env?: Fields;
  timeout?: number;
  detached?: boolean;
  input?: Uint8Array;
}

export interface Ended {
  code: number | null;
  signal: string | null;
  stdout: Uint8Array;
  stderr: Uint8Array;
}

const SIGNALS: Record<number, string> = { 1: "SIGHUP", 2: "SIGINT", 9: "SIGKILL", 15: "SIGTERM" };

/** Gives the process's id. Its input stays open. */
export function start([program, ...words]: string[], { cwd, env, timeout, detached }: Launch): number {
  const pairs = Object.entries(env ?? process.env).filter(([, value]) => value != null);
  const variables = Object.fromEntries(pairs.map(([name, value]) => [name, String(value)]));
  const directory = resolve(String(cwd ?? "."));
  return perform("process.start", {
    program,
    arguments: words,
    directory,
    variables,
    timeout: timeout || undefined,
    detached,
  }).value;
}

/** Hands on each piece of output, and gives how the process ended. */
export function* follow(
  id: number,
  take: (stream: "stdout" | "stderr", bytes: Uint8Array) => void,
): Steps<Pick<Ended, "code" | "signal">> {
  for (;;) {
    const { value, bytes } = yield ["process.read", { id }];
    if (!value.stream) return { code: value.code, signal: SIGNALS[value.signal] ?? null };
    take(value.stream, bytes);
  }
}

export function* run(command: string[], launch: Launch): Steps<Ended> {
  const id = start(command, launch);
  perform("process.write", { id, close: true }, launch.input);
  const output = { stdout: [] as Uint8Array[], stderr: [] as Uint8Array[] };
  const ending = yield* follow(id, (stream, bytes) => output[stream].push(bytes));
  return { ...ending, stdout: joinBytes(output.stdout), stderr: joinBytes(output.stderr) };
}
