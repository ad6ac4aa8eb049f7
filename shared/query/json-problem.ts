/** Where JSON goes wrong. JSON.parse gives a position for only some mistakes, and which ones depends on the engine. */

const TOKEN =
  /"(?:[^"\\\n\r\t]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|\S/g;

type Wanted = "a value" | 'a name in "double quotes"' | '":"' | "a comma or the closing bracket";
const NAME = 'a name in "double quotes"';
const NEXT = "a comma or the closing bracket";

export function jsonProblem(text: string): string {
  const closers: string[] = [];
  let wanted = "a value" as Wanted;
  let justOpened = false;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const closer = closers.at(-1);
    const mayClose: boolean = wanted === NEXT || justOpened;
    justOpened = false;
    if (mayClose && token === closer) {
      closers.pop();
      wanted = NEXT;
    } else if (wanted === NEXT && token === "," && closer) wanted = closer === "}" ? NAME : "a value";
    else if (wanted === NAME && /^"./s.test(token)) wanted = '":"';
    else if (wanted === '":"' && token === ":") wanted = "a value";
    else if (wanted === "a value" && (token === "{" || token === "[")) {
      closers.push(token === "{" ? "}" : "]");
      wanted = token === "{" ? NAME : "a value";
      justOpened = true;
    } else if (wanted === "a value" && /^(\d|[-"tfn].)/s.test(token)) wanted = NEXT;
    else {
      const lines = text.slice(0, index).split("\n");
      const place = `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}, near ${text.slice(index, index + 24)}`;
      if (token === '"') return `the text at ${place} is not closed, or has a \\ that must be written \\\\.`;
      return `expected ${wanted === NEXT && !closer ? "the end" : wanted} at ${place}`;
    }
  }
  if (closers.length === 0) return "it holds a control character, or nothing.";
  return `it ends at character ${text.length}, without ${wanted === NEXT ? `the closing ${closers.reverse().join("")}` : wanted}.`;
}
