/** The upload page shows one of three things: the form, a run, or the sealed package. */

import { type ErrorCode, messageOf } from "../../shared/errors.ts";
import type { Totals } from "../../shared/format/entries.ts";
import { serviceCanUnpack } from "../../shared/import/names.ts";
import { UNPACK_LIMITS } from "../../shared/limits.ts";
import { pageMessage } from "../../shared/text/messages.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { dropDraft, keepDraft, restoreDraft, settingsOf } from "./form.ts";
import { type Listing, listChosen, listDropped } from "./listing.ts";
import type { Outcome, Progress, UploadRequest, WorkerMessage } from "./messages.ts";
import { successionNotes } from "./succession.ts";

const ADVICE: Partial<Record<ErrorCode, string>> = {
  unavailable: "Press Upload to go on. What has arrived is not sent again.",
  "source-changed": "When it can be read, choose the files again. What has arrived is not sent again.",
  unauthenticated: "Sign in or open your invitation again, then choose the same files.",
};

const element = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
const form = element("upload") as HTMLFormElement;
const unpack = element("unpack") as HTMLInputElement;
const bar = document.querySelector("progress") as HTMLProgressElement;

let chosen: Listing | undefined;
let picks = 0;
let worker: Worker | undefined;

/** The same text is not set again, or a screen reader would repeat it. */
function say(id: string, text: string): void {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function show(shown: "upload" | "running" | "sealed"): void {
  for (const id of ["upload", "running", "sealed"]) element(id).hidden = id !== shown;
  document.getElementById("unfinished")?.remove();
  element(shown).focus();
}

function contents({ entries, files, bytes }: Totals): string {
  const folders = entries > files ? ` in ${formatCount(entries - files, "folder")}` : "";
  return `${formatCount(files, "file")}${folders}, ${formatSize(bytes)}`;
}

function choose(listing: Listing | undefined): void {
  chosen = listing;
  say("picked", listing ? `${listing.label}: ${contents(listing.totals)}` : "");
  say("unseen", listing?.unseen ?? "");
  element("unpacking").hidden = !(
    listing?.totals.entries === 1 &&
    listing.totals.files === 1 &&
    listing.totals.bytes <= UNPACK_LIMITS.bytes &&
    serviceCanUnpack(listing.tops[0] ?? "")
  );
  if (listing) restoreDraft(form, listing.label);
}

/** A listing that ends after a later one has begun is dropped. */
async function pick(list: (onCount: (count: number) => void) => Listing | Promise<Listing>): Promise<void> {
  const turn = ++picks;
  choose(undefined);
  for (const id of ["pick-problem", "problem"]) say(id, "");
  try {
    const listing = await list((count) => {
      if (turn === picks && count % 500 === 1) say("picked", `Listing: ${formatCount(count, "name")} so far`);
    });
    if (turn === picks) choose(listing);
  } catch (error) {
    if (turn !== picks) return;
    choose(undefined);
    say("pick-problem", messageOf(error));
  }
}

function complain(text: string): void {
  say("problem", text);
  element("problem").focus();
}

function endRun(shown: "upload" | "sealed"): void {
  if (worker) worker.onmessage = null;
  worker?.terminate();
  worker = undefined;
  show(shown);
}

function fail(message: string, code?: ErrorCode): void {
  endRun("upload");
  if (code === "source-changed") choose(undefined);
  complain(`The upload did not finish, so keep your copy.\n${message}\n${(code && ADVICE[code]) ?? ""}`.trim());
}

function showProgress({ phase, bytes }: Progress): void {
  say("phase", phase);
  say("trouble", "");
  const earlier = bytes?.earlier ? `, of which ${formatSize(bytes.earlier)} had arrived before` : "";
  say("amount", bytes ? `${formatSize(bytes.done)} of ${formatSize(bytes.total)}${earlier}` : "");
  if (bytes?.total) bar.value = bytes.done / bytes.total;
  else bar.removeAttribute("value");
}

function showSealed({ sealed, already }: Outcome, { label, unseen }: Listing): void {
  dropDraft(form, label);
  say("verdict", already ? "Already archived" : "Archived");
  const before = "Files that were stored before are still in the store, and were not read again.";
  const now = sealed.borrowsFrom.length === 0 ? "every byte." : `every new byte. ${before}`;
  const checked = already ? before : `The archive has read back and checked ${now}`;
  say("receipt", `${sealed.id} in ${sealed.folder}\n${contents(sealed.totals)}\n${checked}`);
  const kept = already ? "The package keeps the description and the readers that it has.\n" : "";
  const missed = [unseen, ...(sealed.importedFrom?.notes ?? [])].filter(Boolean).join("\n");
  say("caveats", kept + successionNotes(sealed) + (missed && `Before you delete your copy:\n${missed}`));
  document.getElementById("package")?.setAttribute("href", `/packages/${encodeURIComponent(sealed.id)}`);
  endRun("sealed");
}

function start(request: UploadRequest): void {
  keepDraft(form, request.listing.label);
  say("problem", "");
  say("subject", `Uploading ${request.listing.label}`);
  showProgress({ phase: "Preparing" });
  worker = new Worker(form.dataset.worker ?? "", { type: "module" });
  worker.onerror = ({ message }) => fail(message ?? "The script that sends could not be loaded.", "unavailable");
  worker.onmessage = ({ data: update }: MessageEvent<WorkerMessage>) => {
    if (update.is === "progress") showProgress(update);
    else if (update.is === "retrying") say("trouble", `${update.message}\nTrying again.`);
    else if (update.is === "failed") fail(pageMessage(update.message), update.code);
    else showSealed(update, request.listing);
  };
  worker.postMessage(request);
  show("running");
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!chosen) return complain("Choose a folder or files first.");
  try {
    start({ listing: chosen, settings: settingsOf(form), unpack: !element("unpacking").hidden && unpack.checked });
  } catch (error) {
    complain(messageOf(error));
  }
});

element("stop").addEventListener("click", () => {
  endRun("upload");
  complain("Paused, so keep your copy. Press Upload to go on.");
});

for (const button of form.querySelectorAll<HTMLElement>("[data-opens]")) {
  const input = element(button.dataset.opens ?? "") as HTMLInputElement;
  button.addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    void pick(() => listChosen([...(input.files ?? [])]));
    // Cleared, or choosing the same folder again would fire no change event.
    input.value = "";
  });
}

// The whole page listens, since a browser would otherwise open a file that is dropped beside the box.
for (const type of ["dragover", "dragleave", "drop"] as const) {
  document.addEventListener(type, (event) => {
    const { dataTransfer } = event;
    if (!dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    element("drop").classList.toggle("over", type === "dragover");
    if (type === "drop" && !form.hidden) void pick((onCount) => listDropped(dataTransfer.items, onCount));
  });
}

addEventListener("beforeunload", (event) => {
  if (worker) event.preventDefault();
});
