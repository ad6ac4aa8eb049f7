import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { record } from "../../functions/core/journal/journal.ts";
import { catalogKey } from "../../functions/discovery/catalogs/records.ts";
import { putDocument, readDocument } from "../../functions/stores/documents.ts";
import { drop, getRow, put } from "../../functions/stores/rows.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { declare, gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

let rig: Rig;
let alice: Person;
let bob: Person;

beforeAll(async () => {
  rig = await startRig();
  alice = await addUser(rig, "alice", { join: ["lab"] });
  bob = await addUser(rig, "bob", { join: ["lab"] });
  await rig.client.access.grant({ folder: "/lab", group: "lab" });
});

const FORBIDDEN = { code: "forbidden" };
const FOREVER = "2999-01-01T00:00:00.000Z";

/** Archives a folder of that name into /lab with the command, so that each run is an update of the one before. */
function folderNamed(name: string) {
  const cwd = tempFolder();
  mkdirSync(join(cwd, name));
  writeFileSync(join(cwd, name, "f.nc"), name);
  return async (who: Person, id: string, ...more: string[]) => {
    writeFileSync(join(cwd, name, `${id}.txt`), id);
    const { code, stderr } = await rig.firn(["archive", name, "--to", "/lab", "--id", id, ...more], {
      cwd,
      env: who.env,
    });
    expect(code, stderr).toBe(0);
    return (await rig.client.package(id)).borrowsFrom;
  };
}

async function catalogText(name: string, token: string): Promise<string> {
  const headers = { authorization: `Bearer ${token}` };
  const response = await rig.during(fetch(`${rig.url}/catalogs/${name}.csv.gz`, { headers }));
  return gunzipSync(await response.arrayBuffer()).toString();
}

const rebuild = () => rig.loseTable().then(async () => rig.finish(await rig.client.keeping.rebuild()));

describe("tags", () => {
  const tag = async (who: Person, id: string, set) => rig.finish(await who.client.metadata.tag({ package: id }, set));

  /** The tags of f.nc, which reading and searching must agree on. */
  async function shown(id: string): Promise<string[]> {
    const files = await gather(rig.client.metadata.read({ package: id }));
    const { fields } = files.find(({ path }) => path.endsWith("/f.nc"));
    const read = Object.entries(fields).filter(([name]) => name.startsWith("t."));
    const query = { "package.id": id, "resources.name": "f.nc" };
    for (const name of ["t.Both", "t.Early", "t.Alice", "t.Bob"]) {
      const { found } = await rig.client.searches.run({ query, facets: [name] });
      expect(found.facets[0].values.map(({ value }) => value)).toEqual([fields[name] ?? []].flat());
      const matching = await rig.client.searches.run({ query: { ...query, [name]: { $exists: true } } });
      expect(matching.found.total).toBe(name in fields ? 1 : 0);
    }
    return read.map(([name, value]) => `${name.slice(2)}=${value}`).sort();
  }

  const ALICES = ["Alice=1", "Both=alice", "Early=1"];
  const BOBS = ["Bob=1", "Both=bob", "Early=1"];
  const archive = folderNamed("run");

  it("go along with a package that is handed on, and pass in neither direction afterwards", async () => {
    await archive(alice, "v1", "--public");
    await tag(alice, "v1", { "t.Early": "1", "t.Both": "early" });
    expect(await archive(alice, "v2")).toEqual(["v1"]);
    await alice.client.access.share("v2", { owner: "bob" });
    await tag(alice, "v1", { "t.Alice": "1", "t.Both": "alice" });
    expect(await shown("v2")).toEqual(["Both=early", "Early=1"]);
    await tag(bob, "v2", { "t.Bob": "1", "t.Both": "bob" });
    expect([await shown("v1"), await shown("v2")]).toEqual([ALICES, BOBS]);
    const request = { under: "/lab/run", template: { file: "{name}.nc" }, columns: { both: "t.Both" } };
    await rig.finish(await alice.client.catalogs.build("a_b_alice", request));
    expect(await catalogText("a_b_alice", alice.token)).toMatch(/,alice,netcdf,/);
  });

  it("follow each owner's updates, whatever else was handed on, and last through a rebuild", async () => {
    await rig.finish(await submit(alice.client, "unrelated", { "other/x": "x" }, { folder: "/lab" }));
    await alice.client.access.share("unrelated", { owner: "bob" });
    await rig.finish(await bob.client.keeping.delete("unrelated"));
    expect(await archive(bob, "v3")).toContain("v1");
    expect(await archive(alice, "v4")).toEqual(["v1"]);
    expect([await shown("v3"), await shown("v4")]).toEqual([BOBS, ALICES]);
    await rebuild();
    expect(await Promise.all(["v1", "v2", "v3", "v4"].map(shown))).toEqual([ALICES, BOBS, BOBS, ALICES]);
  });

  it("are told apart in pages that name no owner, as the first release wrote them", async () => {
    for (const key of await rig.keys("tags/")) {
      const changes = await readDocument(rig.service.objects, key, z.array(z.looseObject({})));
      await putDocument(
        rig.service.objects,
        key,
        changes.map(({ owner: _owner, ...change }) => change),
      );
    }
    await rebuild();
    expect(await Promise.all(["v1", "v2", "v3", "v4"].map(shown))).toEqual([ALICES, BOBS, BOBS, ALICES]);
  });

  it("cannot be read or changed by handing their owner a public package with the same bytes", async () => {
    await alice.client.access.share("v1", { owner: "bob" });
    expect([await shown("v1"), await shown("v2")]).toEqual([ALICES, BOBS]);
    await tag(bob, "v2", { "t.Both": "later" });
    expect(await shown("v1")).toContain("Both=later");
    expect(await shown("v4")).toEqual(ALICES);
  });

  it("stay with an update when the package that brought them is deleted", async () => {
    const [file, where] = [{ "gone/f.nc": "x" }, { folder: "/lab" }];
    await rig.finish(await submit(alice.client, "d1", file, where));
    await tag(alice, "d1", { "t.Early": "1" });
    await rig.finish(await submitUpdate(alice.client, "d2", "d1", file, where));
    await alice.client.access.share("d2", { owner: "bob" });
    await tag(alice, "d1", { "t.Alice": "1" });
    await rig.finish(await submitUpdate(bob.client, "d3", "d2", file, where));
    await rig.finish(await bob.client.keeping.delete("d2"));
    await rebuild();
    expect(await shown("d3")).toEqual(["Early=1"]);
  });

  it("follow a later hand-over if they were read while the table was as the first release left it", async () => {
    const [file, where] = [{ "late/f.nc": "x" }, { folder: "/lab" }];
    await rig.finish(await submit(alice.client, "e1", file, where));
    await tag(alice, "e1", { "t.Early": "1" });
    const auditMarker = { pk: "audit", sk: "job" };
    await rig.service.table.transact([put(auditMarker, 1)]);
    expect(await shown("e1")).toEqual(["Early=1"]);
    await rig.service.table.transact([drop(auditMarker)]);
    await alice.client.access.share("e1", { owner: "bob" });
    expect(await shown("e1")).toEqual(["Early=1"]);
  });
});

describe("a token's scope", () => {
  let full: string;
  let lesser: string;
  const request = { under: "/users", template: { file: "{name}.nc" } };

  beforeAll(async () => {
    lesser = (await addUser(rig, "boss", { admin: true })).token;
    full = (await rig.client.access.createToken({ name: "full", owner: "boss", scope: "admin" })).token;
    await rig.finish(await submit(alice.client, "secret", { "study/patient.nc": "x" }, { folder: "/users/alice" }));
    await rig.finish(await submit(clientWith(rig, lesser), "own", { "mine/notes.nc": "y" }, { folder: "/users/boss" }));
  });

  it("limits the catalog that it defines", async () => {
    await rig.finish(await clientWith(rig, lesser).catalogs.build("a_b_write", request));
    expect(await catalogText("a_b_write", full)).toMatch(/notes\.nc/);
    expect(await catalogText("a_b_write", full)).not.toMatch(/patient/);
  });

  it("limits what it reads of a catalog, a job or a search that an administrator's token made", async () => {
    const [asFull, asLesser] = [clientWith(rig, full), clientWith(rig, lesser)];
    const job = await asFull.catalogs.build("a_b_admin", request);
    await rig.finish(job);
    expect(await catalogText("a_b_admin", full)).toMatch(/patient/);
    const limited = await catalogText("a_b_admin", lesser);
    expect(limited).toMatch(/notes\.nc/);
    expect(limited).not.toMatch(/patient/);

    const tagging = await asFull.metadata.tag({ path: "/users/alice/study/patient.nc" }, { "a.B": "c" });
    await rig.finish(tagging);
    for (const { id } of [job, tagging]) await expect(asLesser.job(id)).rejects.toMatchObject({ code: "not-found" });
    expect(JSON.stringify(await gather(asLesser.jobs()))).not.toMatch(/patient/);
    const search = await asFull.searches.run({ query: {}, facets: ["path"] });
    await expect(asLesser.searches.get(search.id)).rejects.toMatchObject({ code: "not-found" });
  });

  it("is taken to be the lesser for a catalog that was defined without one", async () => {
    const { scope: _scope, ...catalog } = (await getRow(rig.service.table, catalogKey("a_b_admin"))).value;
    await record(rig.service, "boss", async () => ({ type: "catalog", catalog }));
    expect(await catalogText("a_b_admin", full)).not.toMatch(/patient/);
  });

  it("limits the files that a submission may name", async () => {
    const submission = {
      spec: { esmcat_version: "0.1.0", attributes: [], assets: { column_name: "uri", format: "netcdf" } },
      project: "ice",
      columns: ["uri"],
      rows: [{ at: "line 2", cells: [rig.url + filePath("secret", "study/patient.nc")] }],
    };
    const submitAs = (token: string) => clientWith(rig, token).submissions.submit("a_b_given", submission);
    const refused = { problems: [{ problem: "There is no package secret that boss can read." }] };
    expect(await submitAs(lesser)).toMatchObject(refused);
    await rig.finish((await submitAs(full)).job);
    expect(await catalogText("a_b_given", full)).toMatch(/secret/);
    expect(await catalogText("a_b_given", lesser)).not.toMatch(/secret/);
    expect(await submitAs(lesser)).toMatchObject(refused);
  });

  it.each(["full", "lesser"])("limits a recall, which the other token does not join (%s first)", async (first) => {
    const [asFull, asLesser] = [clientWith(rig, full), clientWith(rig, lesser)];
    const started = new Map();
    for (const client of first === "full" ? [asFull, asLesser] : [asLesser, asFull])
      started.set(client, (await client.recalls.start({ path: "/users" })).id);
    const [wide, narrow] = [started.get(asFull), started.get(asLesser)];
    expect([await rig.finish(wide), await rig.finish(narrow)]).toMatchObject([{ files: 2 }, { files: 1 }]);
    const { recalls } = asLesser;
    const asks = [() => recalls.get(wide), () => gather(recalls.volumes(wide)), () => recalls.cancel(wide)];
    for (const ask of asks) await expect(ask()).rejects.toMatchObject({ code: "not-found" });
    const listed = (await gather(recalls.list())).map(({ id }) => id);
    expect([listed.includes(wide), listed.includes(narrow)]).toEqual([false, true]);
  });

  it("keeps the records that it staged from an administrator's import under the same key", async () => {
    const key = "a".repeat(64);
    const importAs = (token: string, value: string) => {
      const records = [{ at: "line 1", path: "/users/alice/study/patient.nc", set: { "staged.By": value } }];
      return clientWith(rig, token).metadata.import(key, [records], { subject: "tags.csv" });
    };
    await expect(rig.finish(await importAs(lesser, "lesser"))).rejects.toThrow("patient.nc");
    await rig.finish(await importAs(full, "full"));
    const files = await gather(rig.client.metadata.read({ package: "secret" }));
    expect(files.map(({ fields }) => fields["staged.By"]).filter(Boolean)).toEqual(["full"]);
  });

  it("hides a check or a rebuild of the whole archive from its owner's other tokens", async () => {
    const [asFull, asLesser] = [clientWith(rig, full), clientWith(rig, lesser)];
    for (const start of [() => asFull.fixity.check(), () => asFull.keeping.rebuild()]) {
      const { id } = await start();
      await expect(asLesser.cancelJob(id)).rejects.toMatchObject({ code: "not-found" });
      await rig.finish(id);
      await expect(asLesser.job(id)).rejects.toMatchObject({ code: "not-found" });
      expect((await gather(asLesser.jobs())).map((job) => job.id)).not.toContain(id);
      expect(await asFull.job(id)).toMatchObject({ state: "done" });
    }
  });

  it("does not grow by going on with an upload that an administrator's token began", async () => {
    const upload = await open(clientWith(rig, full), "planted", { folder: "/users/alice" });
    await expect(declare(clientWith(rig, lesser), upload, [])).rejects.toMatchObject(FORBIDDEN);
  });
});

describe("retention", () => {
  it("keeps all but an administrator from handing on a package, or one that it borrows from", async () => {
    await rig.finish(await submit(alice.client, "k2", { "k2/b": "b" }, { keepUntil: FOREVER }));
    await expect(alice.client.access.share("k2", { owner: "bob" })).rejects.toMatchObject(FORBIDDEN);
    await alice.client.access.share("k2", { visibility: "public" });
    expect(await rig.client.access.share("k2", { owner: "bob" })).toMatchObject({ owner: "bob" });

    const archive = folderNamed("chain");
    await archive(alice, "c1");
    await archive(alice, "c2", "--keep-until", "10y");
    await expect(alice.client.access.share("c1", { owner: "bob" })).rejects.toThrow(/c2 needs/);
  });

  it("cannot be set afterwards at the cost of a lender's owner, by `keep` or by an update", async () => {
    const archive = folderNamed("lent");
    await archive(alice, "l1");
    await archive(alice, "l2");
    await alice.client.access.share("l1", { owner: "bob" });
    await expect(alice.client.keeping.retain("l2", FOREVER)).rejects.toMatchObject(FORBIDDEN);
    expect(await archive(alice, "l3", "--keep-until", "10y")).toEqual([]);
    await rig.finish(await bob.client.keeping.retain("l1", FOREVER));
    await rig.finish(await alice.client.keeping.retain("l2", FOREVER));
  });

  it("reaches through a chain of lenders, in both directions", async () => {
    const where = { folder: "/lab" };
    const chain = async (name: string) => {
      const [first, second, third] = [`${name}1`, `${name}2`, `${name}3`];
      const file = { [`${name}/a`]: "a" };
      await rig.finish(await submit(alice.client, first, file, where));
      await rig.finish(await submitUpdate(alice.client, second, first, file, where));
      const last = await submitUpdate(alice.client, third, second, { [`run/from-${second}`]: second }, where);
      expect(await rig.finish(last)).toMatchObject({ borrowsFrom: [second] });
    };
    await chain("kept");
    await rig.finish(await alice.client.keeping.retain("kept3", FOREVER));
    await expect(alice.client.access.share("kept1", { owner: "bob" })).rejects.toThrow(/kept3 needs/);

    await chain("given");
    await alice.client.access.share("given1", { owner: "bob" });
    await expect(alice.client.keeping.retain("given3", FOREVER)).rejects.toThrow(/someone else's quota/);
    await rig.finish(await bob.client.keeping.retain("given1", FOREVER));
    await rig.finish(await alice.client.keeping.retain("given3", FOREVER));
  });

  it("cannot be set at the cost of a group that one is not in", async () => {
    const carol = await addUser(rig, "carol");
    await rig.finish(await submit(alice.client, "g1", { "g/a": "a" }, { folder: "/lab" }));
    await alice.client.access.share("g1", { owner: "carol" });
    await expect(carol.client.keeping.retain("g1", FOREVER)).rejects.toThrow(/group lab/);
    await carol.client.access.share("g1", { group: null });
    await rig.finish(await carol.client.keeping.retain("g1", FOREVER));
  });
});
