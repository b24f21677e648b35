/** A config whose Query has these constant fields. */
export const withFields = (...fields: string[]) =>
  `schema { query: Query }\ntype Query {\n${fields.map((name) => `  ${name}: String @expr(body: "${name}")\n`).join("")}}\n`;

export const BROKEN = 'schema { query: Query }\ntype Query { a: Strng @expr(body: "a") }\n';
