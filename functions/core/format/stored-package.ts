/** What a bucket says of a package by itself, with no help from the table. */

import { hasCode, systemCode } from "../../../shared/errors.ts";
import { readIfThere } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { packageFileKey } from "./keys.ts";
import { decodePackageJson, type PackageJson } from "./package-json.ts";

/** Undefined if the folder has no package.json. */
export async function storedPackage(store: ObjectStore, id: string): Promise<PackageJson | "unreadable" | undefined> {
  const key = packageFileKey(id, "package.json");
  try {
    const bytes = await readIfThere(store, key);
    return bytes && decodePackageJson(key, bytes);
  } catch (error) {
    if (hasCode(error, "invalid") || systemCode(error) === "EIO") return "unreadable";
    throw error;
  }
}
