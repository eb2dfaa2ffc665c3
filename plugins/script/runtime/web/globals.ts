// The globals of the web, Node and Bun. One that needs a library is made when it is first used.
import clone from "@ungap/structured-clone";
import { type Fields, globals, type Loose, lacking } from "../host";
import { timerFunctions } from "../loop";
import { process } from "../node/process";
import { console } from "./console";
import * as encoding from "./encoding";
import * as events from "./events";

function lazily(names: string, load: () => Fields): void {
  for (const name of names.split(" ")) {
    const set = (value: unknown): Loose =>
      Object.defineProperty(globals, name, { value, writable: true, configurable: true })[name];
    Object.defineProperty(globals, name, { get: () => set(load()[name]), set, configurable: true });
  }
}

Object.assign(globals, timerFunctions, encoding, events, { console, process, global: globals, self: globals });
globals.structuredClone = clone;
globals.navigator = { userAgent: "Plugbay", hardwareConcurrency: 1, language: "en-US" };
// Some libraries build a module as they load, and get by without it afterwards.
globals.WebAssembly = {
  Module: class {},
  Instance: class {},
  instantiate: () => Promise.reject(lacking("WebAssembly")),
  compile: () => Promise.reject(lacking("WebAssembly")),
};

lazily("Buffer", () => require("../node/buffer"));
lazily("URL URLSearchParams", () => require("url"));
lazily("ReadableStream WritableStream TransformStream", () => require("web-streams-polyfill"));
lazily("TextEncoderStream TextDecoderStream", () => require("./streams"));
lazily("fetch Headers Request Response Blob File FormData", () => require("./fetch"));
lazily("crypto", () => ({ crypto: require("../node/crypto").webcrypto }));
lazily("Intl", () => ({ Intl: require("./intl").intl }));
lazily("Bun", () => require("../bun"));
