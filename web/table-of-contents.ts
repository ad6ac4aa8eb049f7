import type { SignedRequest } from "../shared/api/files.ts";
import { messageOf } from "../shared/errors.ts";
import { connection } from "./api-forms.ts";

const SHOWN_CHARACTERS = 300_000;

async function* chunksOf(files: SignedRequest | null): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  if (files)
    yield* (await connection.sendSigned(files, { method: "GET" })).body as AsyncIterable<Uint8Array<ArrayBuffer>>;
}

/** The list of files comes straight from the object store, and may be far longer than a page can be. */
export async function showTableOfContents(): Promise<void> {
  const button = document.querySelector<HTMLButtonElement>("[data-toc]");
  const text = document.querySelector(".toc");
  if (!button || !text) return;
  const [files, heading] = [JSON.parse(button.dataset.toc ?? "null"), text.textContent ?? ""];
  button.addEventListener("click", async () => {
    const pieces = [new Blob([heading])];
    for await (const chunk of chunksOf(files)) pieces.push(new Blob([chunk]));
    Object.assign(document.createElement("a"), {
      href: URL.createObjectURL(new Blob(pieces)),
      download: button.dataset.name,
    }).click();
  });
  const decoder = new TextDecoder();
  let shown = "";
  try {
    for await (const chunk of chunksOf(files)) {
      shown += decoder.decode(chunk, { stream: true });
      if (shown.length > SHOWN_CHARACTERS)
        return text.append(
          shown.slice(0, shown.lastIndexOf("\n", SHOWN_CHARACTERS)),
          "\n\nThe rest is in the download.",
        );
    }
    text.append(shown);
  } catch (error) {
    text.append(`The list of files could not be fetched: ${messageOf(error)}`);
  }
}
