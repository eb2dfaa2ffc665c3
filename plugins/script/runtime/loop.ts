// Timers, and one turn of the event loop. The engine runs the promises between turns.
import { describe, type Loose, native, settleNext } from "./host";

const LONGEST_DELAY = 2 ** 31 - 1;
const timers = new Map<number, Timer>();
const unhandled = new Map<unknown, unknown>();
let lastId = 0;

class Timer {
  readonly id = ++lastId;
  due = 0;

  constructor(
    readonly run: () => void,
    readonly delay: number,
    readonly repeats: boolean,
  ) {
    this.refresh();
  }

  refresh(): this {
    this.due = Date.now() + this.delay;
    timers.set(this.id, this);
    return this;
  }

  // No timer keeps the process alive, so these change nothing.
  ref = (): this => this;
  unref = (): this => this;
  hasRef = (): boolean => true;

  [Symbol.toPrimitive](): number {
    return this.id;
  }
}

const starter =
  (repeats: boolean) =>
  (run: Loose, delay?: number, ...values: unknown[]): Timer =>
    new Timer(() => run(...values), Math.min(Math.max(Number(delay) || 0, repeats ? 1 : 0), LONGEST_DELAY), repeats);

const clear = (timer: Loose): void => void timers.delete(Number(timer));

export const timerFunctions = {
  setTimeout: starter(false),
  setInterval: starter(true),
  setImmediate: (run: Loose, ...values: unknown[]): Timer => starter(false)(run, 0, ...values),
  clearTimeout: clear,
  clearInterval: clear,
  clearImmediate: clear,
};

export function noteRejection(promise: unknown, reason: unknown, isHandled: boolean): void {
  if (isHandled) unhandled.delete(promise);
  else unhandled.set(promise, reason);
}

export function turn(): void {
  for (const reason of unhandled.values()) native.log("warn", `a promise failed unnoticed: ${describe(reason)}`);
  unhandled.clear();

  let next: Timer | undefined;
  for (const timer of timers.values()) if (!next || timer.due < next.due) next = timer;
  settleNext(next && Math.max(next.due - Date.now(), 0));
  if (!next || next.due > Date.now()) return;

  if (next.repeats) next.refresh();
  else timers.delete(next.id);
  try {
    next.run();
  } catch (error) {
    native.log("warn", `a timer failed: ${describe(error)}`);
  }
}
