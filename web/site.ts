/** The script of every page. Each part acts only where the page has its data attribute. */

import { watchApiForms } from "./api-forms.ts";
import { followInvitation } from "./join.ts";
import { keepFresh } from "./live.ts";
import { watchSelection } from "./selection.ts";
import { showTableOfContents } from "./table-of-contents.ts";

document.addEventListener("click", async ({ target }) => {
  const button = (target as Element).closest<HTMLButtonElement>("button[data-copy]");
  const text = button?.parentElement?.querySelector("pre");
  if (!button || !text) return;
  // Without https there is no clipboard, and the text is selected instead.
  getSelection()?.selectAllChildren(text);
  await navigator.clipboard?.writeText(text.textContent ?? "");
  button.textContent = navigator.clipboard ? "Copied" : "Selected";
  setTimeout(() => button.replaceChildren("Copy"), 2000);
});

watchApiForms();
watchSelection();
keepFresh();
followInvitation();
showTableOfContents();
