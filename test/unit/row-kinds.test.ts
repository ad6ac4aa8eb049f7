import { expect, it } from "vitest";
import "../../functions/handlers/embedded.ts";
import { type KeyPattern, ROW_KINDS } from "../../functions/stores/schema.ts";

const covers = (a: KeyPattern, b: KeyPattern) => (a.isPrefix ? b.text.startsWith(a.text) : a.text === b.text);
const overlap = (a: KeyPattern, b: KeyPattern) => covers(a, b) || covers(b, a);
const spelled = ({ text, isPrefix }: KeyPattern) => (isPrefix ? `${text}*` : text);

function collisions(kinds: typeof ROW_KINDS): string[] {
  return kinds.flatMap((a, index) =>
    kinds
      .slice(index + 1)
      .filter((b) => overlap(a.pk, b.pk) && overlap(a.sk, b.sk))
      .map((b) => [a, b].map(({ pk, sk }) => `${spelled(pk)} ${spelled(sk)}`).join(" and ")),
  );
}

it("declares no two kinds of row that can have the same key", () => {
  expect(ROW_KINDS.length).toBeGreaterThan(80);
  expect(collisions(ROW_KINDS)).toEqual([]);
});

it.each([
  ["audit", false, "job", "audit * and audit job"],
  ["package#run7", false, "head", "package#* head and package#run7 head"],
  ["jobs#of", true, "last", "jobs#of#* * and jobs#of* last"],
])("would notice a new row in %s", (text, isPrefix, sk, collision) => {
  const added = { pk: { text, isPrefix }, sk: { text: sk, isPrefix: false } };
  expect(collisions([...ROW_KINDS, added])).toEqual([collision]);
});
