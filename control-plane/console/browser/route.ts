/** Addresses live in the fragment, so that the control plane serves one page and a proxy may mount it anywhere. */

export function currentPath(): string[] {
  const parts = (location.hash.slice(1).split("?")[0] ?? "").split("/").filter(Boolean);
  try {
    return parts.map(decodeURIComponent);
  } catch {
    return parts;
  }
}

/** Undefined unless the text is a number that the API's `Int` can hold. */
export const parseNumber = (text: string | null | undefined): number | undefined =>
  /^\d{1,9}$/.test(text ?? "") ? Number(text) : undefined;

export const numberParameter = (name: string): number | undefined =>
  parseNumber(new URLSearchParams(location.hash.split("?")[1]).get(name));

export const address = (...parts: (string | number)[]): string => `#/${parts.map(encodeURIComponent).join("/")}`;

export const graphAddress = (graph: string, ...parts: (string | number)[]): string =>
  address("graphs", graph, ...parts);
