import type { Selection } from "../shared/api/files.ts";
import type { Place } from "../shared/client.ts";
import { parseId } from "../shared/ids.ts";
import { parseFullPath } from "../shared/paths.ts";

export const TARGET_HELP = 'a package id, or a path that starts with "/"';

export function parseTarget(typed: string): Place {
  return typed.startsWith("/") ? { path: parseFullPath(typed) } : { package: parseId(typed) };
}

export function parseSelection(target: string, patterns: string[] = []): Selection {
  return { ...parseTarget(target), patterns: patterns.length > 0 ? patterns : undefined };
}
