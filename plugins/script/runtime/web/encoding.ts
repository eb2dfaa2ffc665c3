import { asAsked, bytesOf, joinBytes, type Loose, NO_BYTES, native } from "../host";

export class TextEncoder {
  readonly encoding = "utf-8";

  encode(text = ""): Uint8Array {
    return bytesOf(String(text));
  }
}

/** How many bytes at the end begin a character that is not complete. */
function unfinished(bytes: Uint8Array): number {
  for (let count = 1; count <= Math.min(3, bytes.length); count++) {
    const byte = bytes[bytes.length - count];
    if (byte >> 6 !== 0b10) return Math.clz32(~byte << 24) > count ? count : 0;
  }
  return 0;
}

export class TextDecoder {
  #held: Uint8Array = NO_BYTES;

  constructor(readonly encoding = "utf-8") {}

  decode(data: Loose = NO_BYTES, options?: { stream?: boolean }): string {
    if (!/^utf-?8$/i.test(this.encoding)) return asAsked(bytesOf(data), this.encoding);
    const bytes = joinBytes([this.#held, bytesOf(data)]);
    const end = bytes.length - (options?.stream ? unfinished(bytes) : 0);
    this.#held = bytes.slice(end);
    return native.decode(bytes.subarray(0, end)).replace(/^\uFEFF/, "");
  }
}
