/** Reading and writing sizes, durations, counts, times and prices for people. */

import { FirnError } from "./errors.ts";
import { printable } from "./names/escape.ts";

const SIZE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

export function formatSize(bytes: number): string {
  const step = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_UNITS.length - 1);
  return step === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** step).toFixed(1)} ${SIZE_UNITS[step]}`;
}

/** Reads 500, 64k, 1.5G, 4GiB or 100 GB. Every unit steps by 1,024, as in GNU tar. */
export function parseSize(text: string): number {
  const match = /^(\d{1,18}(?:\.\d+)?)\s*(?:([kmgtp])i?)?b?$/i.exec(text.trim());
  if (!match) throw new FirnError("invalid", `"${printable(text)}" is not a size. Write it like 500M, 1.5G or 4GiB.`);
  const [, amount, prefix = " "] = match;
  return Math.round(Number(amount) * 1024 ** " kmgtp".indexOf(prefix.toLowerCase()));
}

export const DAY_SECONDS = 86_400;
export const DAY_MS = DAY_SECONDS * 1000;

const SECONDS_IN: Record<string, number> = {
  ms: 0.001,
  s: 1,
  m: 60,
  min: 60,
  h: 3600,
  d: DAY_SECONDS,
  w: 604_800,
  y: 31_557_600,
};

/** Reads 0, 500ms, 5s, 10m, 12h, 7d, 2w or 10y, as seconds. */
export function parseDuration(text: string): number {
  const match = /^(?:0|(\d{1,18}(?:\.\d+)?)\s*(ms|s|min|m|h|d|w|y))$/.exec(text.trim().toLowerCase());
  if (!match) throw new FirnError("invalid", `"${printable(text)}" is not a duration. Write it like 30s, 12h or 7d.`);
  const [, amount = "0", unit = "s"] = match;
  return Number(amount) * (SECONDS_IN[unit] ?? 1);
}

export function formatDuration(seconds: number): string {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds <= 72 * 3600
    ? `${Number((seconds / 3600).toFixed(1))} h`
    : `${Math.round(seconds / DAY_SECONDS)} days`;
}

/** "1 file", "1,200 files". */
export function formatCount(count: number, one: string, many = `${one}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${count === 1 ? one : many}`;
}

/** "1,200 files (3.5 GiB)". */
export function formatFiles({ files, bytes }: { files: number; bytes: number }): string {
  return `${formatCount(files, "file")} (${formatSize(bytes)})`;
}

/** "2 volumes (3.5 GiB)". */
export function formatVolumes({ volumes, bytes }: { volumes: number; bytes: number }): string {
  return `${formatCount(volumes, "volume")} (${formatSize(bytes)})`;
}

/** A file's time as `yyyy-mm-dd hh:mm:ss` in UTC. */
export function formatMtime(mtime: number): string {
  const date = new Date(Math.floor(mtime) * 1000);
  return Number.isNaN(date.getTime()) ? `@${mtime}` : date.toISOString().slice(0, -5).replace("T", " ");
}

export function formatUsd(usd: number): string {
  return usd > 0 && usd < 0.005 ? "under 0.01 USD" : `${usd.toFixed(2)} USD`;
}
