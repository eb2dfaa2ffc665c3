import * as fflate from "fflate";
import { asAsked, bytesOf, type Fields, joinBytes, type Loose, withLacking } from "../host";

const codecs: Record<string, (bytes: Uint8Array) => Uint8Array> = {
  gzip: fflate.gzipSync,
  gunzip: fflate.gunzipSync,
  deflate: fflate.zlibSync,
  inflate: fflate.unzlibSync,
  deflateRaw: fflate.deflateSync,
  inflateRaw: fflate.inflateSync,
  unzip: fflate.decompressSync,
};

export const zlib: Fields = withLacking(
  "zlib",
  { constants: {} },
  "brotliCompressSync brotliDecompressSync createBrotliDecompress",
);
for (const [name, codec] of Object.entries(codecs)) {
  const convert = (data: Loose): Loose => asAsked(codec(bytesOf(data)));
  zlib[`${name}Sync`] = convert;
  zlib[name] = (data: Loose, ...rest: Loose[]): void => {
    const done = rest.pop();
    Promise.resolve(data)
      .then(convert)
      .then((bytes) => done(null, bytes), done);
  };
  zlib[`create${name[0].toUpperCase()}${name.slice(1)}`] = (): Loose => {
    const pieces: Uint8Array[] = [];
    return new (require("readable-stream").Transform)({
      transform: (piece: Uint8Array, _: string, done: Loose) => done(void pieces.push(piece)),
      flush: (done: Loose) => zlib[name](joinBytes(pieces), done),
    });
  };
}
