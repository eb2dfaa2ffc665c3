// Libraries that stand in for a module of Node's have that module's types.
declare module "path-browserify" {
  import path = require("node:path");
  export = path;
}
declare module "readable-stream" {
  import stream = require("node:stream");
  export = stream;
}
declare module "@ungap/structured-clone" {
  export default function clone<T>(value: T): T;
}
