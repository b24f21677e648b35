import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { startUpstream } from "../support/upstream.js";

it("serves the example on the @rest reference page", async () => {
  const page = readFileSync(new URL("../../../shared/reference/rest-directive.txt", import.meta.url), "utf8");
  const example = page.slice(page.indexOf("schema @server"), page.indexOf("With this configuration"));
  const user = { id: 1, name: "Ada", email: "ada@example.com" };
  const answers = { "/users": [user], "/users/1": user, "/users/1/posts": [{ id: 7, title: "Notes", body: "On it." }] };
  await using upstream = await startUpstream(answers);
  await using gateway = await startGateway(example.replace(/https?:\/\/[\w.]+/g, upstream.url));
  for (const [path, answer] of Object.entries(answers))
    expect(await (await fetch(`${gateway.url}/api${path}`)).json()).toEqual(answer);
});
