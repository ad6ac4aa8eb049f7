/** Checksums, sizes and times as slk has them. */

import type { Algorithm } from "../../../shared/checksums/algorithms.ts";
import { formatMtime, formatSize } from "../../../shared/units.ts";

export const CHECKSUMS: Algorithm[] = ["sha512", "adler32"];

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** 3B, 924.9K, 1.1G. */
export const shortSize = (bytes: number): string => formatSize(bytes).replace(/ |iB$/g, "");

/** 2024-06-12 11:10:53, in the local zone. */
export function localTime(seconds: number): string {
  return formatMtime(seconds - (new Date(seconds * 1000).getTimezoneOffset() || 0) * 60);
}

/** 19 Jul 2021 02:18, in the local zone. */
export function listTime(seconds: number): string {
  return localTime(seconds).replace(
    /^(.+)-(\d\d)-(\d\d) (\d\d:\d\d):\d\d$/,
    (_, year, month, day, time) => `${day} ${MONTHS[month - 1]} ${year} ${time}`,
  );
}
