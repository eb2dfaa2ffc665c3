// `node:diagnostics_channel`. Nothing but the script itself publishes on it.
import type { Fields, Loose } from "../host";

type Listener = (message: unknown, name: string) => void;

class Channel {
  #listeners = new Set<Listener>();

  constructor(readonly name: string) {}

  get hasSubscribers(): boolean {
    return this.#listeners.size > 0;
  }

  subscribe(listener: Listener): void {
    this.#listeners.add(listener);
  }

  unsubscribe(listener: Listener): boolean {
    return this.#listeners.delete(listener);
  }

  publish(message: unknown): void {
    for (const listener of this.#listeners) listener(message, this.name);
  }
}

const known = new Map<string, Channel>();

function channel(name: string): Channel {
  const found = known.get(name) ?? new Channel(name);
  known.set(name, found);
  return found;
}

/** Libraries offer these to tracers. The work is done, and not traced. */
function tracingChannel(name: string): Fields {
  const stages = ["start", "end", "asyncStart", "asyncEnd", "error"];
  const run = (work: Loose, _context: unknown, self: unknown, ...values: unknown[]): unknown =>
    work.apply(self, values);
  const parts = Object.fromEntries(stages.map((stage) => [stage, channel(`tracing:${name}:${stage}`)]));
  return { ...parts, hasSubscribers: false, traceSync: run, tracePromise: run };
}

export const channels = {
  Channel,
  channel,
  tracingChannel,
  hasSubscribers: (name: string) => channel(name).hasSubscribers,
  subscribe: (name: string, listener: Listener) => channel(name).subscribe(listener),
  unsubscribe: (name: string, listener: Listener) => channel(name).unsubscribe(listener),
};
