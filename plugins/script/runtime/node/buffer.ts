// The `buffer` package, with the one encoding that it lacks, and with the engine's quicker UTF-8.
import { Buffer as Portable } from "buffer";
import { type Loose, native } from "../host";

const patched: Loose = Portable;
const { from, isEncoding } = patched;
const { toString: decode } = patched.prototype;
const isUtf8 = (encoding: unknown): boolean => encoding === undefined || encoding === "utf8" || encoding === "utf-8";

patched.from = (value: Loose, encoding?: Loose, length?: number): Loose => {
  if (typeof value === "string" && isUtf8(encoding)) return from(native.encode(value.toWellFormed()).buffer);
  return from(value, encoding === "base64url" ? "base64" : encoding, length);
};
patched.isEncoding = (encoding: string): boolean => encoding === "base64url" || isEncoding(encoding);
patched.prototype.toString = function (encoding?: string, start?: number, end?: number): string {
  if (isUtf8(encoding))
    return native.decode(new Uint8Array(this.buffer, this.byteOffset, this.length).subarray(start, end));
  if (encoding !== "base64url") return decode.call(this, encoding, start, end);
  return decode.call(this, "base64", start, end).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
};

export { Portable as Buffer };
