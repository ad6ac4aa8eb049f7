/** A lineage as lines of text. */

import { LINK_WORDS, RESTRICTED_SOURCE } from "../api/cleaning/link-targets.ts";
import type { Lineage, LineageEdge, LineageNode } from "../api/links.ts";
import { printable } from "../names/escape.ts";

const CUT_NOTE = "This lineage was cut. Ask for that of a package at its edge to see more.";

const DIRECTIONS = [
  { heading: "Sources", near: "from", far: "to", words: LINK_WORDS },
  {
    heading: "Made from it",
    near: "to",
    far: "from",
    words: { "derived-from": "source of", updates: "updated by", references: "referenced by" },
  },
] as const;

function nodeLabel({ id, kind, title, deletedAt, deletedBy, reason }: LineageNode): string {
  if (kind === "restricted") return RESTRICTED_SOURCE;
  const tombstone = deletedAt && `(deleted by ${deletedBy} on ${deletedAt.slice(0, 10)}${reason ? `: ${reason}` : ""})`;
  return printable([id, title && `"${title}"`, tombstone].filter(Boolean).join(" "));
}

/** In each direction, a package's links are drawn once; where it comes up again, the line says so. */
export function renderTree({ root, nodes, edges, truncated }: Lineage): string[] {
  const labels = new Map(nodes.map((node) => [node.id, nodeLabel(node)]));
  const lines = [labels.get(root) ?? root];
  for (const { heading, near, far, words } of DIRECTIONS) {
    const edgesOf = (id: string): LineageEdge[] => edges.filter((edge) => edge[near] === id);
    const drawn = new Set([root]);
    const draw = (id: string, indent: string): void => {
      const branches = edgesOf(id);
      for (const edge of branches) {
        const [other, last] = [edge[far], edge === branches.at(-1)];
        const again = drawn.has(other);
        lines.push(
          `${indent}${last ? "└─" : "├─"} ${words[edge.type]} ${labels.get(other)}${again ? " (see above)" : ""}`,
        );
        drawn.add(other);
        if (!again) draw(other, indent + (last ? "   " : "│  "));
      }
    };
    lines.push(edgesOf(root).length > 0 ? `${heading}:` : `${heading}: none`);
    draw(root, "");
  }
  return truncated ? [...lines, CUT_NOTE] : lines;
}

/** Mermaid reads HTML, Markdown and its own directives even between quotes, so nearly all punctuation is escaped. */
const mermaidText = (text: string): string =>
  text.replace(/[^\p{L}\p{M}\p{N} ,/-]/gu, (character) => `#${character.codePointAt(0)};`);

/** Arrows lead from a package to what it links to, and sources are at the top. */
export function renderMermaid({ root, nodes, edges, truncated }: Lineage): string[] {
  const names = new Map(nodes.map((node, index) => [node.id, `n${index}`]));
  const statements = [
    ...nodes.map((node) => `${names.get(node.id)}["${mermaidText(nodeLabel(node))}"]`),
    ...edges.map(({ from, to, type }) => `${names.get(from)} -->|${LINK_WORDS[type]}| ${names.get(to)}`),
    ...(truncated ? [`cut["${CUT_NOTE}"]`] : []),
    `style ${names.get(root)} stroke-width:3px`,
  ];
  return ["flowchart BT", ...statements.map((statement) => `  ${statement}`)];
}
