import { mutated } from "./mutate.ts";

const LONG = 120_000;

/** Inputs that once broke a parser, by target. They come first, whatever the seed. */
const PAST_FAULTS: Record<string, (Buffer | string)[]> = {
  "pack.json": ['{"format":"firn-pack","formatVersion":{"toString":1}}'],
  "JSON queries": [`{"a.b":{"$gt":${"[".repeat(LONG / 2)}${"]".repeat(LONG / 2)}}}`],
  "searched words and names": ["{a,b}".repeat(LONG / 5)],
  descriptions: [`title: a${"\r".repeat(LONG)}b`, `{"name":"A"${"[z-a]".repeat(LONG / 10)}}`],
  sizes: ["9".repeat(400)],
  durations: [`${"9".repeat(400)}h`],
  names: [Buffer.alloc(2 * LONG, 0x9f)],
  ids: [`a${"-".repeat(LONG)}b`],
};

export function inputOf(target: string, goodInputs: Buffer[], seed: number, number: number): Buffer {
  const past = PAST_FAULTS[target]?.[number];
  return past === undefined ? mutated(goodInputs, `${target} ${seed} ${number}`) : Buffer.from(past);
}
