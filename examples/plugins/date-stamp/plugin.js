// Tells the model today's date, which it cannot know. `options.label` replaces the words before it.
import { options } from "plugbay:plugin/host@0.1.1";

export const manifest = {
  get: () => JSON.stringify({ name: "date-stamp", version: "0.1.0" }),
};

export const chatSystemTransform = {
  /** @param {import("plugbay:plugin/types@0.1.1").Chat} chat */
  apply(chat) {
    /** @type {{ label?: string }} */
    const { label = "Today is" } = JSON.parse(options());
    // Last, and with no time of day, so that the provider's cache of the prompt stays good.
    chat.setSystem([...chat.system(), `${label} ${new Date().toISOString().slice(0, 10)}.`]);
  },
};
