// Strips types into dist/. Checking them is `npm run typecheck`.
import { cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const folders = ["cli", "compiler", "control-plane", "data-plane", "migrations"].filter((folder) =>
  existsSync(join(root, folder)),
);
const sources = folders.flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((file) => file.endsWith(".ts") && !file.endsWith(".d.ts"))
    .map((file) => join(root, folder, file)),
);

for (const folder of folders) rmSync(join(root, "dist", folder), { recursive: true, force: true });
await build({ entryPoints: sources, outdir: join(root, "dist"), outbase: root, format: "esm", target: "node20" });

const ideFiles = [
  "graphiql/graphiql.min.js",
  "graphiql/graphiql.min.css",
  "react/umd/react.production.min.js",
  "react-dom/umd/react-dom.production.min.js",
];
for (const file of ideFiles) cpSync(join(root, "node_modules", file), join(root, "dist/ide", file.split("/").at(-1)));
