export { hmac } from "@noble/hashes/hmac.js";

import { md5, sha1 } from "@noble/hashes/legacy.js";
import { sha224, sha256, sha384, sha512 } from "@noble/hashes/sha2.js";
import type { CHash } from "@noble/hashes/utils.js";

export const algorithms: Record<string, CHash> = { md5, sha1, sha224, sha256, sha384, sha512 };
