// The engine has no locale data, so numbers and dates are formatted as QuickJS does.
import { type Fields, withLacking } from "../host";

function NumberFormat(_locale?: string, options: Fields = {}): Fields {
  const format = (number: number): string => {
    const [whole, fraction] = String(Number(number.toFixed(options.maximumFractionDigits ?? 3))).split(".");
    return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
  };
  return { format };
}

function DateTimeFormat(): Fields {
  return {
    format: (date: Date | number = Date.now()) => new Date(date).toLocaleString(),
    resolvedOptions: () => ({ locale: "en-US", timeZone: "UTC" }),
  };
}

function Collator(): Fields {
  return { compare: (a: string, b: string) => a.localeCompare(b) };
}

function Segmenter(): Fields {
  return { segment: (text: string) => [...text].map((segment) => ({ segment })) };
}

export const intl = withLacking(
  "Intl",
  { NumberFormat, DateTimeFormat, Collator, Segmenter },
  "RelativeTimeFormat PluralRules ListFormat",
);
