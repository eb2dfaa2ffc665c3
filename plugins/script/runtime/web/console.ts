import { describe, type Fields, native } from "../host";

function format(values: unknown[]): string {
  const shown = values.map((value) => (value instanceof Error ? describe(value) : value));
  const isPlain = shown.every((value) => typeof value === "string" && !value.includes("%"));
  return isPlain ? shown.join(" ") : require("util").format(...shown);
}

const at =
  (level: string) =>
  (...values: unknown[]): void =>
    native.log(level, format(values));

export const console: Fields = {
  assert: (holds: unknown, ...values: unknown[]) => holds || at("warn")("Assertion failed", ...values),
};
const levels = {
  info: "log info dir table group",
  warn: "warn error",
  debug: "debug trace time timeEnd timeLog count groupCollapsed groupEnd clear",
};
for (const [level, names] of Object.entries(levels)) {
  for (const name of names.split(" ")) console[name] = at(level);
}
