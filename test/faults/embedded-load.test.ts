import { expect, it } from "vitest";
import { fetchSigned, gather, submit } from "../support/by-hand.ts";
import { addUser } from "../support/people.ts";
import { useService } from "../support/service.ts";

const service = useService();

// These clients never retry, so a single refused request fails the test.
it("serves 50 users who archive, list and search at once, each seeing all of their own and nothing else", async () => {
  const users = [];
  for (let at = 0; at < 50; at++) users.push(await addUser(service, `user${at}`));
  const work = async ({ name, client }) => {
    const folder = `/users/${name}`;
    const files = { "run/a.txt": name, "run/b.txt": "b" };
    await client.waitForJob(await submit(client, name, files, { folder }));
    const paths = Object.keys(files).map((path) => `${folder}/${path}`);
    const { id } = await client.searches.run({ query: { "resources.name": { $regex: "txt$" } } });
    for (const place of [{ path: `${folder}/run` }, { path: "/", search: id }]) {
      expect((await gather(client.list(place))).map(({ path }) => path)).toEqual(paths);
    }
    const { ranges } = await client.downloads(name, [{ path: "run/a.txt" }]);
    expect(String(await fetchSigned(ranges[0].request))).toBe(name);
  };
  await Promise.all(users.map(work));
});
