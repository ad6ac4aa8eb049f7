import { chmodSync, mkdtempSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { atEnd } from "./cleanup.ts";

function unlock(folder: Buffer) {
  chmodSync(folder, 0o700);
  for (const child of readdirSync(folder, { encoding: "buffer", withFileTypes: true })) {
    if (child.isDirectory()) unlock(Buffer.concat([folder, Buffer.from("/"), child.name]));
  }
}

/** A new, empty folder, removed when the test file is done. */
export function tempFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "firn-test-")));
  atEnd(() => {
    try {
      rmSync(folder, { recursive: true, force: true });
    } catch {
      unlock(Buffer.from(folder));
      rmSync(folder, { recursive: true, force: true });
    }
  });
  return folder;
}
