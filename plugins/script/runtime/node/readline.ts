import EventEmitter from "events";
import { type Fields, lacking } from "../host";

/** Splits a stream into lines. A script has no terminal, so it cannot ask a question. */
function createInterface({ input }: Fields): Fields {
  async function* lines(): AsyncGenerator<string> {
    let rest = "";
    const decoder = new TextDecoder();
    for await (const piece of input) {
      const split = (rest + (typeof piece === "string" ? piece : decoder.decode(piece, { stream: true }))).split(
        /\r?\n/,
      );
      rest = split.pop() ?? "";
      yield* split;
    }
    if (rest) yield rest;
  }

  const reader = new EventEmitter();
  const emitAll = async (): Promise<void> => {
    for await (const line of lines()) reader.emit("line", line);
    reader.emit("close");
  };
  queueMicrotask(() => reader.listenerCount("line") && emitAll());
  const question = (): never => {
    throw lacking("a question on the terminal");
  };
  return Object.assign(reader, { [Symbol.asyncIterator]: lines, close: () => {}, question });
}

export const readline = { createInterface };
