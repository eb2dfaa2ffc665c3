import { type Fields, type Loose, perform } from "../host";

/** One of Plugbay's hooks. It gets the subject as JSON, and gives the fields that it changes. */
export type Handler = (subject: Fields, call: number) => Promise<Fields | undefined>;

/** The hook objects that a script's functions returned. */
export class Script {
  readonly handlers: Record<string, Handler> = {};
  readonly manifest: Fields = { tools: [], logins: [], wants: {}, only: {} };

  constructor(readonly objects: Fields[]) {}

  has(name: string): boolean {
    return this.objects.some((hooks) => typeof hooks[name] === "function");
  }

  /** Runs each function of that name on the same output, and gives it. */
  async fire<T>(name: string, input: Loose, output?: T): Promise<T> {
    for (const hooks of this.objects) await hooks[name]?.(input, output);
    return output as T;
  }

  /** Handles Plugbay's `hook`, if the script has any of OpenCode's `names`. */
  on(hook: string, names: string[], handler: Handler): void {
    if (names.some((name) => this.has(name))) this.handlers[hook] = handler;
  }
}

/** Whether the user gives these powers, who is asked if need be. */
export const isGranted = (grants: Fields): boolean => perform("grant", grants).value;
