import type { SignedRequest } from "../../shared/api/files.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { retrying } from "../../shared/retry.ts";

/** Hands each byte of a table of contents to `take` once, even if the download breaks off. */
export async function fetchToc(
  client: FirnClient,
  id: string,
  take: (bytes: Uint8Array) => Promise<void>,
): Promise<void> {
  // Asked for outside the loop, so that a wrong address fails as soon as it does for other commands.
  const { heading, files } = await client.tableOfContents(id);
  await take(Buffer.from(heading));
  let link: SignedRequest | undefined = files;
  let taken = 0;
  await retrying(client.connection.retry, async () => {
    const signed = files && (link ?? (await client.tableOfContents(id)).files);
    link = undefined;
    if (!signed) return;
    // Another try starts from the top of the file list, which never changes, and passes over what was taken.
    let received = 0;
    for await (const chunk of (await client.connection.sendSigned(signed, { method: "GET" })).body) {
      const fresh = chunk.subarray(taken - received);
      received += chunk.length;
      taken += fresh.length;
      await take(fresh);
    }
  });
}
