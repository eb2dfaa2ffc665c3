import type { Fields, Loose } from "../host";

export class Event {
  target?: EventTarget;
  detail: unknown;

  constructor(
    readonly type: string,
    options?: Fields,
  ) {
    this.detail = options?.detail;
  }
}

export { Event as CustomEvent };

export class EventTarget {
  #listeners: { type: string; listener: Loose; once?: boolean }[] = [];

  addEventListener(type: string, listener: Loose, options?: Fields): void {
    this.#listeners.push({ type, listener, once: options?.once });
  }

  removeEventListener(type: string, listener: Loose): void {
    this.#listeners = this.#listeners.filter((entry) => entry.type !== type || entry.listener !== listener);
  }

  dispatchEvent(event: Event): boolean {
    event.target = this;
    (this as Fields)[`on${event.type}`]?.(event);
    for (const { type, listener, once } of this.#listeners.filter((entry) => entry.type === event.type)) {
      if (once) this.removeEventListener(type, listener);
      if (listener.handleEvent) listener.handleEvent(event);
      else listener.call(this, event);
    }
    return true;
  }
}

const named = (name: string, message: string): Error => Object.assign(new Error(message), { name });

export class AbortSignal extends EventTarget {
  aborted = false;
  reason: unknown;

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  static abort(reason?: unknown): AbortSignal {
    const controller = new AbortController();
    controller.abort(reason);
    return controller.signal;
  }

  static timeout(milliseconds: number): AbortSignal {
    const controller = new AbortController();
    setTimeout(() => controller.abort(named("TimeoutError", "The operation timed out.")), milliseconds);
    return controller.signal;
  }

  static any(signals: AbortSignal[]): AbortSignal {
    const controller = new AbortController();
    for (const signal of signals) {
      if (signal.aborted) controller.abort(signal.reason);
      signal.addEventListener("abort", () => controller.abort(signal.reason));
    }
    return controller.signal;
  }
}

export class AbortController {
  readonly signal = new AbortSignal();

  abort(reason: unknown = named("AbortError", "The operation was aborted.")): void {
    if (this.signal.aborted) return;
    Object.assign(this.signal, { aborted: true, reason });
    this.signal.dispatchEvent(new Event("abort"));
  }
}
