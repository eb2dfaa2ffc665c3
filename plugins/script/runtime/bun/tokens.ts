// Splits a shell line into words and operators. A value that was put into the line is always text.
import { type Loose, lacking } from "../host";

export type Piece = { text: string; isQuoted: boolean } | { variable: string } | { line: string; isQuoted: boolean };
export type Token = { word: Piece[] } | { operator: string };

const OPERATOR = /^(&&|\|\||2>&1|1?>&2|&>>?|[12]?>>?|[|;<\n&])/;

export function tokenize(texts: readonly string[], values: Loose[]): Token[] {
  const tokens: Token[] = [];
  let word: Piece[] | undefined;
  let quote = "";
  const add = (piece: Piece): void => {
    if (!word) {
      word = [];
      tokens.push({ word });
    }
    word.push(piece);
  };

  /** Reads one thing from the start of `rest`, and gives its length. */
  function step(rest: string): number {
    const [first] = rest;
    if (first === quote || (!quote && "'\"".includes(first))) {
      quote = quote ? "" : first;
      add({ text: "", isQuoted: true });
      return 1;
    }
    if (quote !== "'") {
      const [whole, line, variable] = rest.match(/^\$(?:\(((?:[^()]|\([^()]*\))*)\)|\{?([A-Za-z_]\w*)\}?)/) ?? [];
      if (whole) {
        add(variable ? { variable } : { line, isQuoted: Boolean(quote) });
        return whole.length;
      }
      if (first === "\\" && rest.length > 1 && (!quote || '"\\$`'.includes(rest[1]))) {
        if (rest[1] !== "\n") add({ text: rest[1], isQuoted: true });
        return 2;
      }
    }
    if (!quote) {
      const operator = word && /\d/.test(first) ? undefined : rest.match(OPERATOR)?.[0];
      if (operator || " \t".includes(first)) {
        word = undefined;
        if (operator) tokens.push({ operator });
        return operator?.length ?? 1;
      }
      if ("()`".includes(first)) throw lacking(`${first} in a shell line`);
    }
    add({ text: first, isQuoted: Boolean(quote) });
    return 1;
  }

  for (const [index, text] of texts.entries()) {
    const value = values[index];
    const line = text + (value?.raw ?? "");
    for (let at = 0; at < line.length; ) at += step(line.slice(at));
    if (index >= values.length || value?.raw !== undefined) continue;
    for (const [place, item] of [value].flat(Number.POSITIVE_INFINITY).entries()) {
      if (place > 0) word = undefined;
      add({ text: String(item?.name ?? item), isQuoted: true });
    }
  }
  return tokens;
}
