// Changes the answer as it streams.

export const manifest = {
  get: () => JSON.stringify({ name: "shout", version: "0.1.0" }),
};

export const chatAnswer = {
  /** @param {import("plugbay:plugin/types@0.1.1").Answer} answer */
  apply(answer) {
    if (answer.step() === "text") {
      answer.setText(answer.text().toUpperCase());
    }
  },
};
