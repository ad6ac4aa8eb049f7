/** A zip member's name, time, owner and mode. Writers store each in several ways, mostly in extra fields. */

import { escapeName, escapeText } from "../../names/escape.ts";
import type { Member } from "../archive.ts";
import { crc32 } from "../crc.ts";
import { viewOf } from "../cursor.ts";
import { typeAndMode, windowsTime } from "../file-attributes.ts";
import { extraField, type ZipRecord } from "./directory.ts";

const FIELD = { ntfs: 0x000a, pkwareUnix: 0x000d, times: 0x5455, oldUnix: 0x5855, unicodePath: 0x7075, owner: 0x7875 };
const UTF8_FLAG = 0x800;
/** FAT, HPFS, NTFS (by PKWARE's number and by Info-ZIP's) and VFAT. */
const DOS_HOSTS = [0, 6, 10, 11, 14];
/** Unix and macOS. */
const UNIX_HOSTS = [3, 19];
/** Bytes 128 to 255. TextDecoder lacks this code page. */
const CP437 =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

function decodeName({ name, extra, flags, host }: ZipRecord): string {
  if (flags & UTF8_FLAG) return escapeName(name);
  const unicode = extraField(extra, FIELD.unicodePath);
  // The CRC shows whether a tool that does not know the field has renamed the member since.
  if (unicode && unicode.length > 5 && unicode[0] === 1) {
    if (crc32(name) === viewOf(unicode).getUint32(1, true)) return escapeName(unicode.subarray(5));
  }
  // A Unix zip writes the bytes that the file system gave it, in no code page of its own.
  if (UNIX_HOSTS.includes(host)) return escapeName(name);
  try {
    return escapeText(utf8.decode(name));
  } catch {
    return escapeText(Array.from(name, (byte) => CP437[byte - 128] ?? String.fromCharCode(byte)).join(""));
  }
}

/** Escaped, with "/" between names. DOS and Windows may have written a backslash, which escaping doubles. */
export function pathOf(record: ZipRecord): string {
  const path = decodeName(record);
  return DOS_HOSTS.includes(record.host) ? path.replaceAll("\\\\", "/") : path;
}

/** The most exact time that is there: NTFS, then Unix, then DOS. A DOS time has no zone, and is taken as UTC. */
function mtimeOf({ extra, dosTime }: ZipRecord): number {
  const ntfs = extraField(extra, FIELD.ntfs);
  const ticks = ntfs && extraField(ntfs.subarray(4), 1);
  if (ticks && ticks.length >= 8 && viewOf(ticks).getBigUint64(0) !== 0n) {
    return windowsTime(viewOf(ticks).getBigUint64(0, true));
  }
  const bits = (shift: number, width: number): number => (dosTime >>> shift) & ((1 << width) - 1);
  const year = 1980 + bits(25, 7);
  const times = extraField(extra, FIELD.times);
  const hasMtime = ((times?.[0] ?? 0) & 1) !== 0;
  const unix = hasMtime
    ? times?.subarray(1)
    : (extraField(extra, FIELD.oldUnix) ?? extraField(extra, FIELD.pkwareUnix))?.subarray(4);
  // The 32 bits can mean a time before 1970 or after 2038, and the DOS year tells which.
  if (unix && unix.length >= 4) return year >= 2038 ? viewOf(unix).getUint32(0, true) : viewOf(unix).getInt32(0, true);
  return Date.UTC(year, (bits(21, 4) || 1) - 1, bits(16, 5) || 1, bits(11, 5), bits(5, 6), 2 * bits(0, 5)) / 1000;
}

/** Info-ZIP's field holds a version, and then the uid and the gid, each after a byte that gives its length. */
function ownerOf({ extra }: ZipRecord): Pick<Member, "uid" | "gid"> {
  const field = extraField(extra, FIELD.owner);
  if (field?.[0] !== 1) return { uid: 0, gid: 0 };
  const uidBytes = field[1] ?? 0;
  const idAt = (at: number): number =>
    field.subarray(at + 1, at + 1 + Math.min(4, field[at] ?? 0)).reduceRight((value, byte) => value * 256 + byte, 0);
  return { uid: idAt(1), gid: idAt(2 + uidBytes) };
}

export function metadataOf(record: ZipRecord, path: string): Pick<Member, "type" | "mode" | "mtime" | "uid" | "gid"> {
  const { attributes, host, size } = record;
  const { type, mode } = typeAndMode(attributes, {
    unix: UNIX_HOSTS.includes(host),
    directory: path.endsWith("/"),
    size,
  });
  return { type, mode, mtime: mtimeOf(record), ...ownerOf(record) };
}
