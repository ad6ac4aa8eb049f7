import { paddingBytes } from "../../shared/archives/tar/parse.ts";
import { tarHeader } from "../../shared/archives/tar/write.ts";

/** A tar with these members in this order, whatever their names: `["a", "text"]`, `["d/"]`, `["l", { target }]`, `["h", { link }]`. */
export function foreignTar(members: [string, (string | Uint8Array | object)?][]): Buffer {
  const blocks = members.flatMap(([name, item = ""]) => {
    const isContent = typeof item === "string" || item instanceof Uint8Array;
    const [content, more] = isContent ? [Buffer.from(item), {}] : [Buffer.alloc(0), item];
    const type = name.endsWith("/") ? "directory" : "target" in more ? "symlink" : "file";
    const facts = { mode: type === "file" ? 0o640 : 0o750, mtime: 1_700_000_000, uid: 0, gid: 0 };
    const entry = { path: name.replace(/\/$/, ""), type, size: content.length, ...facts, ...more };
    return [tarHeader(entry), content, Buffer.alloc(paddingBytes(content.length))];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}
