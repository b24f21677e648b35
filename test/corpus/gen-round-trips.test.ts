import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { buildSchema, graphql } from "graphql";
import { describe, expect, it } from "vitest";
import { serveGenerated } from "../support/generate.js";

const corpus = (path) => resolve("../shared/corpus", path);

describe.each(["petstore-2.0.json", "petstore-3.0.json", "petstore-3.1.yaml"])("%s", (file) => {
  it("makes the exact calls and decodes the replies", async () => {
    const pet = '{"id":9007199254740993,"name":"Rex","photoUrls":[],"status":"sold","category":{"name":"dog"}}';
    await using served = await serveGenerated(corpus(`openapi/petstore/${file}`), ({ method, path }, response) =>
      response.end(method === "DELETE" ? "" : path.includes("find") ? `[${pet}]` : pet),
    );
    const byId = '{ getPetById(petId: "9007199254740993") { id name status category { name } } }';
    expect(await served.call(byId, {}, { api_key: "k" })).toMatchObject({
      line: "GET /pet/9007199254740993",
      headers: { api_key: "k" },
      data: { getPetById: { id: "9007199254740993", name: "Rex", status: "sold", category: { name: "dog" } } },
    });
    expect(await served.call("{ findPetsByStatus(status: [sold, pending]) { name } }")).toMatchObject({
      line: "GET /pet/findByStatus?status=sold&status=pending",
      data: { findPetsByStatus: [{ name: "Rex" }] },
    });
    expect(
      await served.call('mutation { addPet(input: { name: "Rex", photoUrls: ["a"], tags: [{ id: 1 }] }) }'),
    ).toMatchObject({
      line: "POST /pet",
      body: '{"name":"Rex","photoUrls":["a"],"tags":[{"id":1}]}',
      data: { addPet: true },
    });
    expect(await served.call('mutation { updatePetWithForm(petId: 1, input: { name: "A&B" }) }')).toMatchObject({
      line: "POST /pet/1",
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: "name=A%26B",
    });
    expect(await served.call('mutation { deleteUser(username: "a/b") }')).toMatchObject({
      line: "DELETE /user/a%2Fb",
      data: { deleteUser: true },
    });
  });
});

it("writes every parameter style as OpenAPI's table does", async () => {
  await using served = await serveGenerated(corpus("openapi/readme/parameters-style.json"), () => ({ ok: true }));
  const all = 'primitive: "p", array: ["a", "b"], object: { name: "n", description: "d" }';
  const call = (field, args = all) => {
    const root = served.text.indexOf(`  ${field}(`) > served.text.indexOf("type Mutation") ? "mutation" : "query";
    return served.call(`${root} { ${field}(${args}) }`);
  };
  const tails = {
    paths_standard: "/p/a,b/name,n,description,d",
    paths_simple_exploded: "/p/a,b/name=n,description=d",
    paths_matrix_nonExploded: "/;primitive=p/;array=a,b/;object=name,n,description,d",
    paths_matrix_exploded: "/;primitive=p/;array=a;array=b/;name=n;description=d",
    paths_label_nonExploded: "/.p/.a,b/.name,n,description,d",
    paths_label_exploded: "/.p/.a.b/.name=n.description=d",
    query_standard: "?primitive=p&array=a&array=b&name=n&description=d",
    query_form_nonExploded: "?primitive=p&array=a,b&object=name,n,description,d",
  };
  for (const [field, tail] of Object.entries(tails)) expect((await call(field)).line.slice(-tail.length)).toBe(tail);
  const search = async (...request) => decodeURIComponent((await call(...request)).line.split("?")[1]);
  expect(await search("query_spaceDelimited_nonExploded", 'array: ["a", "b"]')).toBe("array=a b");
  expect(await search("query_pipeDelimited_nonExploded", 'array: ["a", "b"]')).toBe("array=a|b");
  expect(await search("query_deepObject_nonExploded", 'object: { name: "n" }')).toBe("object[name]=n");
  expect((await call("headers_standard")).headers).toMatchObject({
    primitive: "p",
    array: "a,b",
    object: "name,n,description,d",
  });
  expect((await call("headers_simple_exploded")).headers.object).toBe("name=n,description=d");
  expect((await call("cookies_form_nonExploded")).headers.cookie).toBe(
    "primitive=p; array=a,b; object=name,n,description,d",
  );
  expect((await call("cookies_standard")).headers.cookie).toBe("primitive=p; array=a; array=b; name=n; description=d");
});

it("sends each discriminator's own value", async () => {
  await using served = await serveGenerated(corpus("openapi/readme/discriminators.json"), () => ({}));
  const bodies = {
    'oneOfWithTopLevelDiscriminatorAndMapping(input: { discrim: OPTION_TWO, optiontwo: "x" })':
      '{"discrim":"Option Two","optiontwo":"x"}',
    "oneOfWithTopLevelDiscriminatorNoMapping(input: { discrim: OptionOneNoDisc, optionone: 1.5 })":
      '{"discrim":"OptionOneNoDisc","optionone":1.5}',
    "updateEmbeddedDiscriminator(input: { pet_type: Dog, breed: Husky })": '{"pet_type":"Dog","breed":"Husky"}',
    "redoclyQuirk(input: { vehicle: { powerSource: human_energy, handlebars: drop } })":
      '{"vehicle":{"powerSource":"human-energy","handlebars":"drop"}}',
  };
  for (const [field, body] of Object.entries(bodies))
    expect((await served.call(`mutation { ${field} }`)).body).toBe(body);
});

it("decodes Figma's tree of discriminated nodes", async () => {
  const children = [
    {
      type: "CANVAS",
      children: [
        { type: "TEXT", characters: "Hi" },
        { type: "STAR", id: "1:2" },
      ],
    },
  ];
  await using served = await serveGenerated(corpus("openapi/real/figma.yaml"), () => ({ document: { children } }));
  const { data, line } = await served.call(`{ getFile(file_key: "k", depth: 2) {
    document { children { children { __typename ... on TextNode { characters } } } } } }`);
  expect(line).toBe("GET /v1/files/k?depth=2");
  expect(data.getFile.document.children[0].children).toEqual([
    { __typename: "TextNode", characters: "Hi" },
    { __typename: "StarNode" },
  ]);
});

it("proxies SWAPI's schema", async () => {
  const path = corpus("graphql/swapi.graphql");
  const schema = buildSchema(readFileSync(path, "utf8"));
  const film = {
    __typename: "Film",
    id: "1",
    title: "A New Hope",
    characterConnection: ({ first }) => ({ totalCount: first }),
  };
  const asked = [];
  const find = (args) => asked.push({ ...args }) && film;
  await using served = await serveGenerated(path, ({ body }) => {
    const { query, variables } = JSON.parse(body);
    return graphql({ schema, source: query, variableValues: variables, rootValue: { film: find, node: find } });
  });
  expect(
    await served.call('{ film(filmID: "1") { title cast: characterConnection(first: 3) { totalCount } } }'),
  ).toMatchObject({
    line: "POST /",
    data: { film: { title: "A New Hope", cast: { totalCount: 3 } } },
  });
  expect((await served.call('{ node(id: "1") { id ... on Film { title } } }')).data.node).toEqual({
    id: "1",
    title: "A New Hope",
  });
  expect(asked).toEqual([{ filmID: "1" }, { id: "1" }]);
});
