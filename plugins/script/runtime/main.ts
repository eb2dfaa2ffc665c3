// What the engine calls: the module loader, the event loop, and the start of the script.
import "./web/globals";

export { noteRejection, turn } from "./loop";
export { locate } from "./modules/load";
export { resolveImport } from "./modules/resolve";
export { start } from "./opencode/serve";
