// Runs a shell line with no shell, so that each program in it needs its own grant.
import { resolve } from "path-browserify";
import { bytesOf, context, type Fields, joinBytes, type Loose, NO_BYTES, native, perform } from "../host";
import { fs } from "../node/fs";
import { type Ended, type Launch, run, type Steps } from "../node/programs";
import { Glob } from "./glob";
import { type Piece, type Token, tokenize } from "./tokens";

interface Shell extends Launch {
  cwd: string;
  env: Fields;
}

const ended = (code: number, stdout = "", stderr = ""): Ended => ({
  code,
  signal: null,
  stdout: bytesOf(stdout),
  stderr: bytesOf(stderr),
});
const operands = (words: string[], shell: Shell): string[] =>
  words.filter((word) => !word.startsWith("-")).map((word) => resolve(shell.cwd, word));

export const which = (program: string): string | null => perform("process.find", { program }).value;

function locate(words: string[]): Ended {
  const path = which(words.at(-1) ?? "");
  return path ? ended(0, `${path}\n`) : ended(1);
}

function onFiles(work: (path: string) => void) {
  return (words: string[], shell: Shell): Ended => {
    for (const path of operands(words, shell)) work(path);
    return ended(0);
  };
}

const builtins: Record<string, (words: string[], shell: Shell) => Ended> = {
  true: () => ended(0),
  false: () => ended(1),
  echo: (words) => ended(0, words[0] === "-n" ? words.slice(1).join(" ") : `${words.join(" ")}\n`),
  pwd: (_, shell) => ended(0, `${shell.cwd}\n`),
  cd: ([folder], shell) => {
    shell.cwd = resolve(shell.cwd, folder ?? context.home);
    return ended(0);
  },
  which: locate,
  command: locate,
  cat: (words, shell) => {
    const files = operands(words, shell).map((path) => fs.readFileSync(path));
    return { ...ended(0), stdout: files.length ? joinBytes(files) : (shell.input ?? NO_BYTES) };
  },
  mkdir: onFiles((path) => fs.mkdirSync(path, { recursive: true })),
  touch: onFiles((path) => fs.appendFileSync(path, "")),
};

function split(tokens: Token[], operators: string[]): { before: string; tokens: Token[] }[] {
  const parts = [{ before: "", tokens: [] as Token[] }];
  for (const token of tokens) {
    if ("operator" in token && operators.includes(token.operator)) parts.push({ before: token.operator, tokens: [] });
    else parts.at(-1)?.tokens.push(token);
  }
  return parts.filter((part) => part.tokens.length > 0);
}

function* expand(word: Piece[], shell: Shell): Steps<string[]> {
  let text = "";
  for (const [index, piece] of word.entries()) {
    if ("variable" in piece) text += shell.env[piece.variable] ?? process.env[piece.variable] ?? "";
    else if ("line" in piece) text += native.decode((yield* runLine([piece.line], [], shell)).stdout).trimEnd();
    else text += index === 0 && piece.text === "~" && !piece.isQuoted ? context.home : piece.text;
  }
  const isPattern = word.some((piece) => "text" in piece && piece.text === "*" && !piece.isQuoted);
  const matches = isPattern ? [...new Glob(text).scanSync({ cwd: shell.cwd, onlyFiles: false })] : [];
  return matches.length ? matches : [text];
}

function* runCommand(tokens: Token[], shell: Shell, piped?: Uint8Array): Steps<Ended> {
  const words: string[] = [];
  const redirects: { operator: string; path?: string }[] = [];
  const own: Shell = { ...shell, env: { ...shell.env }, input: piped };
  for (const token of tokens) {
    const open = redirects.find((redirect) => !redirect.path && !redirect.operator.includes(">&"));
    if ("operator" in token) {
      redirects.push(token);
      continue;
    }
    const expanded = yield* expand(token.word, shell);
    const [, name, value] = (words.length === 0 && expanded[0].match(/^(\w+)=(.*)$/s)) || [];
    if (open) open.path = resolve(shell.cwd, expanded[0]);
    else if (name) own.env[name] = value;
    else words.push(...expanded);
  }
  if (words.length === 0) Object.assign(shell.env, own.env);

  const source = redirects.find(({ operator }) => operator === "<")?.path;
  if (source && source !== "/dev/null") own.input = fs.readFileSync(source);
  const [program = "true", ...rest] = words;
  let result: Ended;
  try {
    result = Object.hasOwn(builtins, program) ? builtins[program](rest, own) : yield* run(words, own);
    shell.cwd = own.cwd;
  } catch (error) {
    result = ended(Object.hasOwn(builtins, program) ? 1 : 127, "", `${program}: ${(error as Error).message}\n`);
  }
  redirect(result, redirects);
  return result;
}

function redirect(result: Ended, redirects: { operator: string; path?: string }[]): void {
  const move = (from: "stdout" | "stderr", to: "stdout" | "stderr"): void => {
    result[to] = joinBytes([result[to], result[from]]);
    result[from] = NO_BYTES;
  };
  for (const { operator } of redirects) {
    if (operator === "2>&1" || operator.startsWith("&>")) move("stderr", "stdout");
    else if (operator.endsWith(">&2")) move("stdout", "stderr");
  }
  for (const { operator, path } of redirects) {
    if (!path || operator === "<") continue;
    const stream = operator.startsWith("2") ? "stderr" : "stdout";
    if (path !== "/dev/null") fs.writeFileSync(path, result[stream], { flag: operator.endsWith(">>") ? "a" : "w" });
    result[stream] = NO_BYTES;
  }
}

export function* runLine(texts: readonly string[], values: Loose[], launch: Launch): Steps<Ended> {
  const shell: Shell = { ...launch, cwd: resolve(String(launch.cwd ?? ".")), env: { ...(launch.env ?? process.env) } };
  const stdout: Uint8Array[] = [];
  const stderr: Uint8Array[] = [];
  let last = ended(0);
  for (const { before, tokens } of split(tokenize(texts, values), ["&&", "||", ";", "\n", "&"])) {
    if ((before === "&&" && last.code !== 0) || (before === "||" && last.code === 0)) continue;
    let piped = launch.input;
    for (const command of split(tokens, ["|"])) {
      last = yield* runCommand(command.tokens, shell, piped);
      piped = last.stdout;
      stderr.push(last.stderr);
    }
    stdout.push(last.stdout);
  }
  return { ...last, stdout: joinBytes(stdout), stderr: joinBytes(stderr) };
}
