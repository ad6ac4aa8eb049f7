import { expect, it } from "vitest";
import { pageMessage } from "../../shared/text/messages.ts";

it.each([
  ["There is no package v1.2. `firn packages` lists them.", "There is no package v1.2."],
  ["This needs a token. Run `firn login`, or set FIRN_TOKEN.", "This needs a token."],
  ["Name the group that may read it. Give it with --group.", "Name the group that may read it."],
])("leaves the terminal's advice out of %j", (message, shown) => expect(pageMessage(message)).toBe(shown));

it.each(["a.tar is too big.\nUse `firn import`, which has no such limit.", "There is no file made with --force."])(
  "keeps the cause, and advice that no page replaces: %j",
  (message) => expect(pageMessage(message)).toBe(message),
);
