/** What the user typed: read for the service, and kept in this browser until the upload is sealed. */

import type { Share } from "../../shared/api/access.ts";
import { cleanDescription } from "../../shared/api/cleaning/description.ts";
import { FirnError } from "../../shared/errors.ts";
import { parseFolder } from "../../shared/names/paths.ts";
import type { PackageSettings } from "./messages.ts";

type TextField = HTMLInputElement | HTMLTextAreaElement;

const textFields = (form: HTMLFormElement): TextField[] => [
  ...form.querySelectorAll<TextField>("input[name], textarea[name]"),
];

export function settingsOf(form: HTMLFormElement): PackageSettings {
  const typed = Object.fromEntries(
    textFields(form).map(({ name, value, dataset }) => [name, "lines" in dataset ? value.split("\n") : value]),
  );
  const description = cleanDescription(typed, (problem) => {
    throw new FirnError("invalid", `Check the description. ${problem}.`);
  });
  const [visibility, group] = form.querySelector("select")?.value.split(" ") ?? [];
  return {
    owner: form.dataset.owner ?? "",
    folder: parseFolder(String(typed.folder).trim()),
    description: Object.keys(description).length > 0 ? description : undefined,
    // The form starts empty, so a field that is left so is not meant to be removed from an update.
    amendsDescription: true,
    access: visibility ? ({ visibility, group } as Share) : undefined,
  };
}

/** A browser may forbid storage. The upload works without it, and the form must then be filled in again. */
function withDraft(form: HTMLFormElement, label: string, use: (key: string) => void): void {
  try {
    use(`firn-upload-1 ${form.dataset.owner} ${label}`);
  } catch (error) {
    console.warn("The form is not kept:", error);
  }
}

/** Saves the text fields. The choice of readers is not saved, so that an old draft cannot make a package public. */
export function keepDraft(form: HTMLFormElement, label: string): void {
  const draft = Object.fromEntries(textFields(form).map(({ name, value }) => [name, value]));
  withDraft(form, label, (key) => localStorage.setItem(key, JSON.stringify(draft)));
}

/** Fills only the fields that the user has not changed. */
export function restoreDraft(form: HTMLFormElement, label: string): void {
  withDraft(form, label, (key) => {
    const draft = JSON.parse(localStorage.getItem(key) ?? "{}");
    for (const field of textFields(form)) {
      if (field.value === field.defaultValue) field.value = draft[field.name] ?? field.value;
    }
  });
}

export function dropDraft(form: HTMLFormElement, label: string): void {
  withDraft(form, label, (key) => localStorage.removeItem(key));
}
