import { beforeAll, describe, expect, it } from "vitest";
import { launch } from "../../scripts/processes.ts";
import { runFirn } from "../support/firn.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const shims = tempFolder();
beforeAll(async () => {
  expect(await runFirn(["shims", shims])).toMatchObject({ code: 0 });
});

const DATA = {
  "data/d1/f1.dat": "1".repeat(9000),
  "data/d1/f2.dat": "2".repeat(9000),
  "data/d2/f1.dat": "3".repeat(30_000),
  "data/d2/same": { hardLink: "data/d2/f1.dat" },
  "data/empty": "",
  "data/link": { symlink: "d1" },
};

/** Runs a script beside a folder `data`, and gives the lines of its standard output. Every command must succeed. */
async function script(text: string) {
  const env = {
    PATH: `${shims}:${process.env.PATH}`,
    FIRN_URL: service.url,
    FIRN_TOKEN: service.token,
    FIRN_HOME: tempFolder(),
    LC_ALL: "C",
  };
  const { code, stdout, stderr } = await launch("bash", ["-xeuo", "pipefail", "-c", text], { cwd: makeTree(DATA), env })
    .done;
  expect(code, stderr).toBe(0);
  return stdout.trimEnd().split("\n");
}

describe.concurrent("packems", () => {
  it("packs, archives in a second step, and lets a script find a file's tar ball in INDEX.txt", async () => {
    const lines = await script(`
      packems -d packed -S /arch/p1 -o data_a -t 0.00002 -m 1 --no-archive $PWD/data
      ls packed
      packems -d packed -S /arch/p1 -o data_a --archive-only $PWD/data | cut -d- -f2
      find data -name f2.dat | packems -i - -d other -S /arch/p1 -o data_b -j 4 > /dev/null
      mkdir back; cd back
      slk retrieve /arch/p1/INDEX.txt . > /dev/null
      grep f2.dat INDEX.txt | cut -f1,2,4
      ball=$(awk -F'\t' '$4 == "data/d2/f1.dat" { print $1 }' INDEX.txt)
      slk retrieve /arch/p1/$ball . > /dev/null
      tar -xf $ball data/d2/f1.dat
      awk -F'\t' '$4 == "data/d2/f1.dat" { print $3 "  " $4 }' INDEX.txt | sha256sum -c`);
    expect(lines).toEqual([
      ...["INDEX.txt", "data_a_001.tar", "data_a_002.tar", "data_a_003.tar", "data_a_004.tar"],
      "data_a",
      "data_a_002.tar\t9000\tdata/d1/f2.dat",
      "data_b_001.tar\t9000\tdata/d1/f2.dat",
      "data/d2/f1.dat: OK",
    ]);
  });

  it("archives no damaged tar ball and replaces none, but takes a prefix again once its tar balls are gone", async () => {
    const lines = await script(`
      packems -d packed -o a --no-archive data
      packems -d packed -o a --no-archive data/d1 || echo other source $?
      sed -i s/2222/2x22/ packed/a_001.tar
      packems -d packed -o a -S /arch/p2 --archive-only || echo damaged $?
      rm packed/a_001.tar
      packems -d packed -o a --no-archive data/d1
      grep -v '^#' packed/INDEX.txt | cut -f4`);
    expect(lines).toEqual(["other source 2", "damaged 1", "d1/f1.dat", "d1/f2.dat"]);
    await expect(service.client.stat({ path: "/arch/p2" })).rejects.toMatchObject({ code: "not-found" });
  });
});

describe.concurrent("dmftar", () => {
  it("creates, lists as tar does, verifies, and extracts members by name, wildcard and prompt", async () => {
    const lines = await script(`
      dmftar -c -f data.dmftar data/
      diff <(dmftar -tv -f data.dmftar | sort) <(tar --numeric-owner --utc -tvf data.dmftar/volumes/000001.tar | sort)
      dmftar -V -f data.dmftar
      mv data original
      dmftar -x -f data.dmftar/ data/d1/f2.dat f1.dat || echo no such member $?
      dmftar -xq -o=--wildcards -f data.dmftar/ 'data/*1.dat'
      find data -type f | sort
      printf 'cd data\\nls\\ncd d2\\nextract same\\nextract /\\n' | dmftar -iq -f data.dmftar
      diff -r --no-dereference data original`);
    expect(lines).toEqual([
      ...["verifying checksum for 1 volumes", "verifying checksum for volume #1", "OK"],
      ...["verifying checksum for volume #1", "extracting data.dmftar/", "no such member 1"],
      ...["data/d1/f1.dat", "data/d1/f2.dat", "data/d2/f1.dat"],
      ...["d1/", "d2/", "empty", "link"],
    ]);
  });

  it("compares content, renews listings and checksums but not over damage, and deletes only archives", async () => {
    const lines = await script(`
      dmftar -c -f a.dmftar data
      echo new > data/new
      dmftar --verify-content -f a.dmftar || echo differs $?
      mv a.dmftar/index.txt index.txt
      dmftar --regen-index -f a.dmftar
      cmp index.txt a.dmftar/index.txt
      dmftar --regen-checksum --checksum=blake2b -f a.dmftar
      grep -c $(b2sum < a.dmftar/volumes/000001.tar | cut -d' ' -f1) a.dmftar/pack.json
      sed -i s/2222/2x22/ a.dmftar/volumes/000001.tar
      dmftar --regen-checksum -f a.dmftar || echo damaged $?
      dmftar -x -o=--strip-components=1 -f a.dmftar || echo refused $?
      dmftar --delete-archive -f data || echo no archive $?
      dmftar --delete-archive -f a.dmftar/
      ls`);
    expect(lines).toEqual([
      ...["data/new: not in the archive", "differs 1", "1", "damaged 1", "refused 2", "no archive 2"],
      ...["data", "index.txt"],
    ]);
  });

  it("takes HOST:NAME for the service, and downloads the pack that it would have made here", async () => {
    const lines = await script(`
      remote=me@archive.invalid:data.dmftar
      dmftar -c -f $remote data/ > /dev/null
      dmftar -c -f local.dmftar data/
      dmftar -V -f $remote | tail -1
      dmftar -d -f $remote
      cmp {data,local}.dmftar/volumes/000001.tar
      mkdir back
      printf 'data/d2\\r\\n' | dmftar -xq -f $remote --files-from=- -o=-Cback
      find back -type f | sort
      dmftar --delete-archive -f $remote
      dmftar -t -f $remote || echo gone $?`);
    expect(lines).toEqual(["OK", "back/data/d2/f1.dat", "back/data/d2/same", "gone 1"]);
  });

  it("reads a folder laid out as the original's, with members split by tar -M", async () => {
    const lines = await script(`
      tar -cM -L 20 $(printf -- '-f v%d ' 0 1 2 3 4) data < /dev/null
      for volume in v?; do
        folder=old.dmftar/000\${volume#v}; mkdir -p $folder; mv $volume $folder/old.dmftar.tar
        (cd $folder; echo md5 $(md5sum old.dmftar.tar) > old.dmftar.tar.chksum)
      done
      dmftar -V -f old.dmftar | sed -n '1p;$p'
      mv data original
      dmftar -xq -f old.dmftar
      diff -r --no-dereference data original
      dmftar --delete-archive -f old.dmftar || echo refused $?
      sed -i s/2222/2x22/ old.dmftar/*/*.tar
      dmftar -Vq -f old.dmftar || echo damaged $?`);
    expect(lines).toEqual(["verifying checksum for 3 volumes", "OK", "refused 2", "damaged 1"]);
  });
});
