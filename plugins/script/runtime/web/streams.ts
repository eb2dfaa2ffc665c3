import { TransformStream } from "web-streams-polyfill";
import { bytesOf } from "../host";
import { TextDecoder } from "./encoding";

export class TextEncoderStream extends TransformStream<string, Uint8Array> {
  constructor() {
    super({ transform: (text, out) => out.enqueue(bytesOf(text)) });
  }
}

export class TextDecoderStream extends TransformStream<Uint8Array, string> {
  constructor(encoding?: string) {
    const decoder = new TextDecoder(encoding);
    super({
      transform: (bytes, out) => out.enqueue(decoder.decode(bytes, { stream: true })),
      flush: (out) => {
        const rest = decoder.decode();
        if (rest) out.enqueue(rest);
      },
    });
  }
}
