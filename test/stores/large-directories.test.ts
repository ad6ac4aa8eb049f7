import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { openEmbeddedStores } from "../../functions/stores/embedded/open.ts";
import { sleep } from "../../shared/retry.ts";
import { atEnd } from "../support/cleanup.ts";
import { tempFolder } from "../support/temp.ts";

it("lists a large directory from any place, with the store's own changes and an operator's", async () => {
  const data = tempFolder();
  const { objects, close } = await openEmbeddedStores(data);
  atEnd(close);
  const keys = new Set<string>();
  function copyIn(name: string) {
    mkdirSync(join(data, "objects/p", name), { recursive: true });
    writeFileSync(join(data, "objects/p", name, "a"), "");
    keys.add(`p/${name}/a`);
  }
  async function expectListings() {
    for (const prefix of ["", "p/", "p/1", "p/12/", "p/new"]) {
      for (const after of ["", "p/12", "p/12/", "p/12/a", "p/12/~~", "q"]) {
        const listed = [];
        for await (const key of objects.list(prefix, after)) listed.push(key);
        expect(listed).toEqual([...keys].filter((key) => key.startsWith(prefix) && key > after).sort());
      }
    }
  }
  for (let number = 0; number < 260; number++) copyIn(String(number));
  await expectListings();

  for (const key of ["p/new/a", "p/12.txt", "p/12/b"]) {
    await objects.put(key, Buffer.of(1));
    keys.add(key);
  }
  for (const key of ["p/13/a", "p/12.txt", "p/12/a"]) {
    await objects.delete({ key });
    keys.delete(key);
  }
  await expectListings();

  // A directory's time moves in ticks.
  await sleep(20);
  copyIn("newer");
  rmSync(join(data, "objects/p/14"), { recursive: true });
  keys.delete("p/14/a");
  await objects.put("p/0/a", Buffer.of(1));
  await expectListings();
});
