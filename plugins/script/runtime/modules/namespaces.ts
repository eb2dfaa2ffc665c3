// Sucrase drops a TypeScript namespace with all that is in it, so one that holds values becomes a function first.

/** It ends at the first brace that is indented as its start is. */
const NAMESPACE = /^([ \t]*)(export )?namespace (\w+) \{[ \t\r]*$([\s\S]*?)^\1\}/gm;
const EXPORT =
  /^([ \t]+)export (?=(?:async |abstract )?(?:function\*?|const enum|const|let|var|class|enum) (\w+)|type |interface )/gm;

/** Every line stays where it was. */
export function withoutNamespaces(source: string): string {
  if (!source.includes("namespace ")) return source;
  return source.replace(NAMESPACE, (whole, indent, exported = "", name, body) => {
    const values = new Set<string>();
    const local = withoutNamespaces(body).replace(EXPORT, (_, inner, value) => {
      if (value) values.add(value);
      return inner;
    });
    if (values.size === 0) return whole;
    return `${indent}${exported}var ${name} = (() => {${local}${indent};return { ...${name}, ${[...values]} } })();`;
  });
}
