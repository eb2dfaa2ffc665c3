import { asAsked, bytesOf, type Fields, type Loose, lacking, native, withLacking } from "../host";

const hashes = (): typeof import("../hashes") => require("hashes");

function algorithm(given: Loose): Loose {
  const name = String(given.name ?? given);
  const found = hashes().algorithms[name.toLowerCase().replace("-", "")];
  if (!found) throw lacking(`the hash ${name}`);
  return found;
}

function hasher(state: Loose): Fields {
  const self = {
    update: (data: Loose, encoding?: string) => state.update(bytesOf(data, encoding)) && self,
    digest: (encoding?: string) => asAsked(state.digest(), encoding),
    copy: () => hasher(state.clone()),
  };
  return self;
}

export const createHash = (name: string): Fields => hasher(algorithm(name).create());

function getRandomValues<T extends ArrayBufferView>(array: T): T {
  bytesOf(array).set(native.random(array.byteLength));
  return array;
}

function randomUUID(): string {
  const bytes = native.random(16);
  bytes[6] = (bytes[6] & 0x0f) | 0x40;
  bytes[8] = (bytes[8] & 0x3f) | 0x80;
  const digits = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return digits.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

function randomInt(from: number, to?: number): number {
  if (to === undefined) return randomInt(0, from);
  return from + Number(getRandomValues(new BigUint64Array(1))[0] % BigInt(to - from));
}

const digest = async (name: Loose, data: Loose): Promise<ArrayBuffer> => algorithm(name)(bytesOf(data)).buffer;
const subtle = withLacking("crypto.subtle", { digest }, "importKey exportKey generateKey sign verify encrypt decrypt");
export const webcrypto = { subtle, getRandomValues, randomUUID };

export const crypto = withLacking(
  "crypto",
  {
    ...webcrypto,
    webcrypto,
    createHash,
    createHmac: (name: string, key: Loose) => hasher(hashes().hmac.create(algorithm(name), bytesOf(key))),
    hash: (name: string, data: Loose, encoding = "hex") => createHash(name).update(data).digest(encoding),
    getHashes: () => Object.keys(hashes().algorithms),
    randomBytes: (length: number) => asAsked(native.random(length)),
    randomFillSync: getRandomValues,
    randomInt,
    timingSafeEqual: (a: Uint8Array, b: Uint8Array) =>
      a.length === b.length && !a.reduce((all, byte, at) => all | (byte ^ b[at]), 0),
  },
  "createCipheriv createDecipheriv createSign createVerify createPrivateKey createPublicKey generateKeyPairSync pbkdf2Sync scryptSync sign verify",
);
