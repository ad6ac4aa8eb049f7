/** Seeded changes to good inputs. fast-check makes inputs from a grammar, and cannot start from a real file. */

import { createHash } from "node:crypto";

/** A whole number below its argument. */
type Random = (below: number) => number;

/** Long enough to overflow the stack by nesting, and to make time that grows with the square show. */
const LONGEST = 128 * 1024;
const NUMBERS = [
  0n,
  1n,
  127n,
  128n,
  255n,
  512n,
  0xffffn,
  2n ** 30n,
  2n ** 31n,
  2n ** 32n - 1n,
  2n ** 53n,
  2n ** 64n - 1n,
];
const NUMERALS = [
  "0",
  "-1",
  "00",
  "1e999",
  "0.0000001",
  "4294967296",
  "77777777777",
  "9007199254740993",
  "9".repeat(400),
];
const WORDS = [
  ..."\0\t\r\n \"'\\/%*?[]{}(),;:=!<>~^$&#|.-+é\u0301\u202e\u2028\ufeff\uffff😀İ",
  ...String.raw`.. \x \xff \ud800 %ff %ED%A0%80 ** [^ [z-a] {a,b} __proto__ constructor toString`.split(" "),
];
const VALUES = [
  ...`null true 0 -1 1e999 0.5 "" "constructor" "\\ud800" [] [null] [[]] {} {"__proto__":{}} {"toString":1}`.split(" "),
  `${"[".repeat(20_000)}${"]".repeat(20_000)}`,
  `${'{"name":'.repeat(10_000)}1${"}".repeat(10_000)}`,
];

function randomFrom(key: string): Random {
  let state = createHash("sha256").update(key).digest().readUInt32LE() || 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

function change(input: Buffer, other: Buffer, random: Random, keepLength: boolean): Buffer {
  const pick = <T>(items: T[]): T => items[random(items.length)];
  const spliced = (at: number, length: number, piece: Uint8Array | string) =>
    Buffer.concat([
      input.subarray(0, at),
      Buffer.from(piece),
      input.subarray(at + (keepLength ? piece.length : length)),
    ]);
  const replaced = (pattern: RegExp, by: string) => {
    const found = pick([...input.toString("latin1", 0, 16_384).matchAll(pattern)]);
    return found ? spliced(found.index, found[0].length, by) : input;
  };
  // Most of a tar is zeros, where a change means nothing.
  let at = random(input.length + 1);
  for (let tries = random(8); tries > 0 && input[at] === 0; tries--) at = random(input.length);
  const near = () => input.subarray(at, at + 1 + random(pick([1, 4, 16, 1024])));
  return pick([
    () => spliced(at, 1, Buffer.of(input[at] ^ (1 << random(8)))),
    () => spliced(at, 1, Buffer.of(random(256))),
    () => {
      const number = Buffer.alloc(8);
      number.writeBigUInt64LE(pick(NUMBERS));
      const bytes = number.subarray(0, pick([1, 2, 4, 8]));
      return spliced(at, bytes.length, random(2) ? bytes : bytes.reverse());
    },
    () => replaced(/\d+/g, pick(NUMERALS)),
    () => replaced(/"[^"]*"|\[[^[\]]*\]|\{[^{}]*\}|\d+/g, pick(VALUES.slice(0, random(8) ? -2 : undefined))),
    () => replaced(/\w+/g, pick(WORDS)),
    () => spliced(at, 0, pick(WORDS)),
    () => spliced(at, near().length, ""),
    () => spliced(at, 0, other.subarray(random(other.length)).subarray(0, random(64))),
    () => (random(3) ? spliced(at, 0, near()) : input.subarray(0, at)),
    () => {
      const piece = random(2) || at >= input.length ? Buffer.from(pick(WORDS)) : near();
      const times = Math.ceil((random(16) ? pick([8, 8, 300, 4000]) : LONGEST - 4096) / piece.length);
      return spliced(at, 0, Buffer.alloc(times * piece.length, piece));
    },
  ])();
}

/** The same key gives the same input. */
export function mutated(seeds: Buffer[], key: string): Buffer {
  const random = randomFrom(key);
  let input = seeds[random(seeds.length)];
  // Binary formats count their bytes, so a change that shifts them seldom gets far.
  const keepLength = input.includes(0) && random(4) > 0;
  for (let left = 1 + random(1 + random(5)); left > 0; left--)
    input = change(input, seeds[random(seeds.length)], random, keepLength).subarray(0, LONGEST);
  return input;
}

/** Changes one name or value, and not the punctuation, so that it mostly gets past the syntax check. */
export function mutatedJson(json: Buffer, key: string): Buffer {
  const random = randomFrom(key);
  const text = json.toString();
  const tokens = [...text.matchAll(/"[^"]*"|[\d.]+/g)];
  const { 0: token, index } = tokens[random(tokens.length)];
  const isText = token.startsWith('"');
  let changed = isText
    ? JSON.stringify(mutated([Buffer.from(JSON.parse(token))], key).toString())
    : NUMERALS[random(NUMERALS.length)];
  if (random(8) === 0) changed = isText && random(2) ? `${token.slice(0, -1)}\\ud800"` : VALUES[random(VALUES.length)];
  return Buffer.from(text.slice(0, index) + changed + text.slice(index + token.length));
}
