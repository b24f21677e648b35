// S3's replies are flat XML with no attributes on the elements that we read.

const ENTITIES: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

export const elementsIn = (xml: string, name: string): string[] =>
  [...xml.matchAll(new RegExp(`<${name}>(.*?)</${name}>`, "gs"))].map((match) => match[1] ?? "");

export const textIn = (xml: string, name: string): string | undefined =>
  elementsIn(xml, name)[0]?.replace(/&(?:#(x[\da-f]+|\d+)|(\w+));/gi, (whole, number?: string, entity?: string) =>
    number ? String.fromCodePoint(Number(`0${number}`)) : (ENTITIES[entity ?? ""] ?? whole),
  );
