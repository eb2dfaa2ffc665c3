// Each function is written once, as the synchronous one. The other two forms are made from it.
import { join, resolve } from "path-browserify";
import { asAsked, bytesOf, type Fields, joinBytes, type Loose, NO_BYTES, native, perform, withLacking } from "../host";
import { fileURLToPath } from "./small";

const constants = {
  F_OK: 0,
  X_OK: 1,
  W_OK: 2,
  R_OK: 4,
  O_RDONLY: 0,
  O_WRONLY: 1,
  O_RDWR: 2,
  O_CREAT: 64,
  O_EXCL: 128,
  O_TRUNC: 512,
  O_APPEND: 1024,
  O_NONBLOCK: 2048,
  O_DIRECTORY: 65536,
  O_NOFOLLOW: 131072,
  COPYFILE_EXCL: 1,
};

interface OpenFile {
  path: string;
  position: number;
  appends: boolean;
}
const open = new Map<number, OpenFile>();
let lastDescriptor = 2;

function opened(descriptor: number): OpenFile {
  const file = open.get(descriptor);
  if (!file) throw Object.assign(new Error("EBADF: bad file descriptor"), { code: "EBADF" });
  return file;
}

export function pathOf(given: Loose): string {
  if (typeof given === "number") return opened(given).path;
  const text = String(given);
  return text.startsWith("file://") ? fileURLToPath(text) : resolve(text);
}

const onFile = (task: string, path: Loose, more: Fields = {}, bytes?: Uint8Array): Loose =>
  perform(`file.${task}`, { path: pathOf(path), ...more }, bytes);
const settings = (options: Loose): Fields => (typeof options === "string" ? { encoding: options } : (options ?? {}));

class Entry {
  constructor(readonly kind: string) {}
  isFile = (): boolean => this.kind === "file";
  isDirectory = (): boolean => this.kind === "folder";
  isSymbolicLink = (): boolean => this.kind === "link";
  isFIFO = (): boolean => false;
  isSocket = (): boolean => false;
  isBlockDevice = (): boolean => false;
  isCharacterDevice = (): boolean => false;
}

const statWith =
  (follow: boolean) =>
  (path: Loose, options?: Fields): Loose => {
    if (options?.throwIfNoEntry === false && !existsSync(path)) return undefined;
    const { kind, realPath: _, changed: __, modified, ...numbers } = onFile("stat", path, { follow }).value;
    const stats: Fields = new Entry(kind);
    for (const [name, number] of Object.entries(numbers))
      stats[name] = options?.bigint ? BigInt(number as number) : number;
    for (const time of ["atime", "mtime", "ctime", "birthtime"]) {
      Object.assign(stats, { [time]: new Date(modified), [`${time}Ms`]: modified });
    }
    return stats;
  };

function existsSync(path: Loose): boolean {
  try {
    return Boolean(onFile("stat", path));
  } catch {
    return false;
  }
}

function writeFile(path: Loose, data: Loose, options?: Loose): void {
  const { encoding, flag = "w", mode } = settings(options);
  if (typeof path === "number") {
    write(path, bytesOf(data, encoding));
    return;
  }
  const manner = flag.includes("x") ? "create" : flag.startsWith("a") ? "append" : "replace";
  onFile("write", path, { manner, mode }, bytesOf(data, encoding));
}

function readdir(path: Loose, options?: Fields): Loose[] {
  const parentPath = pathOf(path);
  return onFile("list", path).value.flatMap(([name, kind]: string[]) => {
    const inner = options?.recursive && kind === "folder" ? readdir(join(parentPath, name), options) : [];
    if (options?.withFileTypes)
      return [Object.assign(new Entry(kind), { name, parentPath, path: parentPath }), ...inner];
    return [name, ...inner.map((below) => join(name, below))];
  });
}

function rm(path: Loose, options?: Fields): void {
  if (!options?.force || existsSync(path)) onFile("remove", path, { recursive: Boolean(options?.recursive) });
}

function mkdir(path: Loose, options?: Loose): void {
  onFile("make-folder", path, { recursive: Boolean(options?.recursive), mode: options?.mode });
}

function copy(from: Loose, to: Loose): void {
  if (onFile("stat", from).value.kind !== "folder") {
    writeFile(to, onFile("read", from).bytes);
    return;
  }
  mkdir(to, { recursive: true });
  for (const name of readdir(from)) copy(join(pathOf(from), name), join(pathOf(to), name));
}

function openFile(path: Loose, flags: string | number = "r", mode?: number): number {
  const has = (letter: string, bit: number): boolean =>
    typeof flags === "number" ? Boolean(flags & bit) : flags.includes(letter);
  if (has("x", constants.O_EXCL)) writeFile(path, NO_BYTES, { flag: "x", mode });
  else if (has("w", constants.O_TRUNC)) writeFile(path, NO_BYTES, { mode });
  else if (has("a", constants.O_CREAT)) writeFile(path, NO_BYTES, { flag: "a", mode });
  else onFile("stat", path);
  open.set(++lastDescriptor, { path: pathOf(path), position: 0, appends: has("a", constants.O_APPEND) });
  return lastDescriptor;
}

function read(
  descriptor: number,
  buffer: Uint8Array,
  offset: Loose = 0,
  length?: number,
  position?: number | null,
): number {
  if (typeof offset === "object") return read(descriptor, buffer, offset.offset, offset.length, offset.position);
  const file = opened(descriptor);
  const { bytes } = onFile("read", file.path, {
    start: position ?? file.position,
    length: length ?? buffer.length - offset,
  });
  buffer.set(bytes, offset);
  if (position == null) file.position += bytes.length;
  return bytes.length;
}

function write(descriptor: number, data: Loose, offset?: Loose, length?: Loose, position?: number): number {
  const isText = typeof data === "string";
  const bytes = isText
    ? bytesOf(data, length)
    : bytesOf(data)
        .subarray(offset ?? 0)
        .subarray(0, length);
  if (descriptor <= 2) {
    native.log("info", native.decode(bytes));
    return bytes.length;
  }
  const file = opened(descriptor);
  const start = (isText ? offset : position) ?? file.position;
  onFile("write", file.path, { manner: file.appends ? "append" : "at", start }, bytes);
  file.position = start + bytes.length;
  return bytes.length;
}

const setMode = (path: Loose, mode: Loose): void =>
  void onFile("set-mode", path, { mode: typeof mode === "string" ? Number.parseInt(mode, 8) : mode });

const functions: Record<string, (...values: Loose[]) => Loose> = {
  readFile: (path, options) => asAsked(onFile("read", path).bytes, settings(options).encoding),
  writeFile,
  appendFile: (path, data, options) => writeFile(path, data, { ...settings(options), flag: "a" }),
  stat: statWith(true),
  fstat: statWith(true),
  lstat: statWith(false),
  access: (path) => void onFile("stat", path),
  realpath: (path) => onFile("stat", path).value.realPath,
  readlink: (path) => onFile("stat", path).value.realPath,
  readdir,
  mkdir,
  mkdtemp: (prefix) => {
    const path = prefix + asAsked(native.random(4), "hex");
    mkdir(path);
    return path;
  },
  rm,
  rmdir: rm,
  unlink: (path) => rm(path),
  rename: (from, to) => void onFile("rename", from, { to: pathOf(to) }),
  copyFile: copy,
  cp: copy,
  chmod: setMode,
  fchmod: setMode,
  truncate: (path, length = 0) => writeFile(path, onFile("read", path, { length }).bytes),
  open: openFile,
  close: (descriptor) => void open.delete(descriptor),
  fsync: (descriptor) => void opened(descriptor),
  read,
  write,
};

const later =
  (work: Loose) =>
  async (...values: unknown[]): Promise<Loose> =>
    work(...values);

async function openHandle(path: Loose, flags?: Loose, mode?: number): Promise<Fields> {
  const fd = openFile(path, flags, mode);
  const bound = (name: string): Loose => later((...values: unknown[]) => functions[name](fd, ...values));
  return {
    fd,
    ...Object.fromEntries(
      ["readFile", "writeFile", "appendFile", "stat", "chmod", "close"].map((name) => [name, bound(name)]),
    ),
    sync: bound("fsync"),
    read: async (buffer: Uint8Array, ...rest: unknown[]) => ({
      bytesRead: await bound("read")(buffer, ...rest),
      buffer,
    }),
    write: async (buffer: Loose, ...rest: unknown[]) => ({
      bytesWritten: await bound("write")(buffer, ...rest),
      buffer,
    }),
  };
}

function createReadStream(path: Loose, options?: Loose): Loose {
  const { encoding, start, end } = settings(options);
  const length = end === undefined ? undefined : end + 1 - (start ?? 0);
  async function* whole(): AsyncGenerator<Loose> {
    yield asAsked(onFile("read", path, { start, length }).bytes, encoding);
  }
  return require("readable-stream").Readable.from(whole());
}

function createWriteStream(path: Loose, options?: Loose): Loose {
  const stream = new (require("readable-stream").Writable)({
    construct: (done: Loose) => fs.writeFile(path, NO_BYTES, { flag: settings(options).flags }, done),
    writev: (pieces: Fields[], done: Loose) => fs.appendFile(path, joinBytes(pieces.map(({ chunk }) => chunk)), done),
  });
  return Object.assign(stream, { close: (done: Loose) => stream.end(done) });
}

const promises: Fields = { constants };
export const fs: Fields = {
  constants,
  promises,
  existsSync,
  createReadStream,
  createWriteStream,
  Dirent: Entry,
  Stats: Entry,
};
for (const [name, work] of Object.entries(functions)) {
  fs[`${name}Sync`] = work;
  promises[name] = later(work);
  fs[name] = (...values: Loose[]): void => {
    const done = values.pop();
    later(work)(...values).then((value) => done(null, value), done);
  };
}
promises.open = openHandle;
fs.realpathSync.native = fs.realpathSync;
fs.realpath.native = fs.realpath;
withLacking(
  "fs",
  fs,
  "watch watchFile unwatchFile symlink symlinkSync link linkSync utimes utimesSync opendirSync globSync",
);
withLacking("fs.promises", promises, "watch symlink link utimes opendir glob");
