import { runLine } from "../bun/interpret";
import { asAsked, bytesOf, type Fields, type Loose, perform, withLacking } from "../host";
import { type Ended, follow, now, run, type Steps, soon, start } from "./programs";

/** Node lets the arguments, the options and the callback each be left out. */
function sorted(rest: Loose[]): { words: string[]; options: Fields; done?: Loose } {
  return {
    words: (rest.find(Array.isArray) ?? []).map(String),
    options: rest.find((value) => value && typeof value === "object" && !Array.isArray(value)) ?? {},
    done: rest.find((value) => typeof value === "function"),
  };
}

function steps(program: string, words: string[], options: Fields): Steps<Ended> {
  const launch = { ...options, input: options.input === undefined ? undefined : bytesOf(options.input) };
  return options.shell ? runLine([[program, ...words].join(" ")], [], launch) : run([program, ...words], launch);
}

function shown(ended: Ended, encoding?: string): Fields {
  const [stdout, stderr] = [ended.stdout, ended.stderr].map((bytes) => asAsked(bytes, encoding));
  return { status: ended.code, signal: ended.signal, stdout, stderr, output: [null, stdout, stderr] };
}

function unlessFailed(program: string, result: Fields): Fields {
  if (result.status === 0) return result;
  throw Object.assign(new Error(`Command failed: ${program}\n${result.stderr}`), result, { code: result.status });
}

function spawnSync(program: string, ...rest: Loose[]): Fields {
  const { words, options } = sorted(rest);
  try {
    return shown(now(steps(program, words, options)), options.encoding);
  } catch (error) {
    return { error, status: null, signal: null, stdout: null, stderr: null, output: null };
  }
}

const runsNow =
  (preset: Fields) =>
  (program: string, ...rest: Loose[]): Loose => {
    const { words, options } = sorted(rest);
    return unlessFailed(program, shown(now(steps(program, words, { ...options, ...preset })), options.encoding)).stdout;
  };

function runsSoon(preset: Fields): Loose {
  const promised = async (program: string, ...rest: Loose[]): Promise<Fields> => {
    const { words, options } = sorted(rest);
    const ended = await soon(steps(program, words, { ...options, ...preset }));
    return unlessFailed(program, shown(ended, options.encoding === undefined ? "utf8" : options.encoding));
  };
  const withCallback = (program: string, ...rest: Loose[]): Loose => {
    const { done } = sorted(rest);
    const child = Object.assign(new (require("events"))(), { unref: () => {}, kill: () => false });
    const report = (error: Loose, { stdout = "", stderr = "", status = null }: Fields): void => {
      done?.(error, stdout, stderr);
      child.emit("exit", status);
      child.emit("close", status);
    };
    promised(program, ...rest).then(
      (result) => report(null, result),
      (error) => report(error, error),
    );
    return child;
  };
  return Object.assign(withCallback, { [Symbol.for("nodejs.util.promisify.custom")]: promised });
}

export function spawn(program: string, ...rest: Loose[]): Loose {
  const { words, options } = sorted(rest);
  const { PassThrough, Writable } = require("readable-stream");
  const child = Object.assign(new (require("events"))(), {
    stdout: new PassThrough(),
    stderr: new PassThrough(),
    exitCode: null,
    killed: false,
    ref: () => {},
    unref: () => {},
  });
  const send = (close: boolean, bytes?: Uint8Array): void =>
    void (child.pid && perform("process.write", { id: child.pid, close }, bytes));
  child.stdin = new Writable({
    write: (piece: Uint8Array, _: string, done: Loose) => done(send(false, bytesOf(piece))),
    final: (done: Loose) => done(send(true)),
  });
  child.kill = (): boolean => {
    child.killed = true;
    return Boolean(child.pid && perform("process.kill", { id: child.pid }));
  };

  const take = (stream: string, bytes: Uint8Array): void => child[stream].write(asAsked(bytes));
  function* live(): Steps<Fields> {
    if (options.shell) {
      const ended = yield* steps(program, words, options);
      take("stdout", ended.stdout);
      take("stderr", ended.stderr);
      return ended;
    }
    child.pid = start([program, ...words], options);
    const input = Array.isArray(options.stdio) ? options.stdio[0] : options.stdio;
    if ((input ?? "pipe") !== "pipe") send(true);
    queueMicrotask(() => child.emit("spawn"));
    return yield* follow(child.pid, take);
  }
  const end = ({ code, signal }: Fields): void => {
    child.exitCode = code;
    child.stdout.end();
    child.stderr.end();
    child.emit("exit", code, signal);
    // After the streams have handed on what they hold.
    setTimeout(() => child.emit("close", code, signal));
  };
  soon(live()).then(end, (error) => {
    child.emit("error", error);
    end({ code: -2, signal: null });
  });
  return child;
}

export const childProcess = withLacking(
  "child_process",
  {
    spawn,
    spawnSync,
    exec: runsSoon({ shell: true }),
    execFile: runsSoon({}),
    execSync: runsNow({ shell: true }),
    execFileSync: runsNow({}),
  },
  "fork ChildProcess",
);
