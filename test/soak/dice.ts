import { seededSource } from "../../scripts/seeded-bytes.ts";

/** Choices that are the same for the same name. Each purpose has its own, so that timing in one cannot shift another. */
export function diceFor(name: string) {
  const bytes = seededSource(name);
  const below = (limit: number) => bytes(4).readUInt32BE() % limit;
  return {
    bytes,
    below,
    oneIn: (count: number) => below(count) === 0,
    pick: <T>(choices: readonly T[]): T => choices[below(choices.length)],
    shuffled<T>(items: readonly T[]): T[] {
      const left = [...items];
      return items.map(() => left.splice(below(left.length), 1)[0]);
    },
  };
}

export type Dice = ReturnType<typeof diceFor>;
