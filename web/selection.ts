/** The check boxes of a list of files, and what can be done with those that are ticked. */

import { sleep } from "../shared/retry.ts";
import { shellWord } from "../shared/text/messages.ts";
import { formatCount } from "../shared/units.ts";

/** Browsers drop downloads that start too close together. */
const BETWEEN_DOWNLOADS_MS = 300;

export function watchSelection(): void {
  const form = document.querySelector<HTMLFormElement>("form[data-selection]");
  if (!form) return;
  const boxes = [...form.querySelectorAll<HTMLInputElement>("[name=pattern]")];
  const all = form.querySelector<HTMLInputElement>("[data-all]");
  const ticked = (): HTMLInputElement[] => boxes.filter((box) => box.checked);
  const set = (selector: string, text: string): void => form.querySelector(selector)?.replaceChildren(text);
  const show = (): void => {
    const chosen = ticked();
    set("[data-count]", chosen.length > 0 ? `${chosen.length} selected` : "All, or those you tick");
    set(
      "pre",
      [form.dataset.selection, ...chosen.map((box) => shellWord(box.value))].join(" ") +
        (chosen.length > 0 ? "" : form.dataset.whole),
    );
    if (all) all.indeterminate = chosen.length > 0 && chosen.length < boxes.length;
  };
  form.addEventListener("change", ({ target }) => {
    if (all && target === all) for (const box of boxes) box.checked = all.checked;
    show();
  });
  form.querySelector("[data-download]")?.addEventListener("click", async () => {
    const wanted = ticked().length > 0 ? ticked() : boxes;
    const urls = wanted.flatMap((box) => box.dataset.url ?? []);
    const left = wanted.length - urls.length;
    set(
      "[role=status]",
      `Downloading ${formatCount(urls.length, "file")}.${left > 0 ? ` ${left} left out: recall cold files first, and use the command for folders.` : ""}`,
    );
    for (const url of urls) {
      Object.assign(document.createElement("a"), { href: url, download: "" }).click();
      await sleep(BETWEEN_DOWNLOADS_MS);
    }
  });
  show();
}
