import { FirnError } from "./errors.ts";
import { printable } from "./names.ts";

const SIZE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

export function formatSize(bytes: number): string {
  const step = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_UNITS.length - 1);
  return step === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** step).toFixed(1)} ${SIZE_UNITS[step]}`;
}

/** Reads 500, 64k, 1.5G, 4GiB or 100 GB. Every unit steps by 1,024, as in GNU tar. */
export function parseSize(text: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])i?)?b?$/i.exec(text.trim());
  if (!match) throw new FirnError("invalid", `"${printable(text)}" is not a size. Write it like 500M, 1.5G or 4GiB.`);
  return Math.round(Number(match[1]) * 1024 ** " kmgtp".indexOf(match[2]?.toLowerCase() ?? " "));
}

export function formatDuration(seconds: number): string {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds <= 72 * 3600 ? `${Number((seconds / 3600).toFixed(1))} h` : `${Math.round(seconds / 86_400)} days`;
}

/** "1 file", "1,200 files". */
export function formatCount(count: number, one: string, many = `${one}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${count === 1 ? one : many}`;
}

/** A file's time as `yyyy-mm-dd hh:mm:ss` in UTC. */
export function formatMtime(mtime: number): string {
  const date = new Date(Math.floor(mtime) * 1000);
  return Number.isNaN(date.getTime()) ? `@${mtime}` : date.toISOString().slice(0, -5).replace("T", " ");
}
