/** A package's lineage as a picture, with sources above what was made from them. Layout libraries are far larger than this needs. */

import { html } from "hono/html";
import type { Lineage, LineageNode } from "../../shared/api/links.ts";
import { renderTree } from "../../shared/description/lineage.ts";
import { type Markup, packageLink } from "./page.ts";

const BOX = { width: 220, height: 48, gapX: 16, gapY: 44 };
const MAX_ROWS_EACH_WAY = 3;
const MAX_BOXES_PER_ROW = 4;
const LABEL_CHARACTERS = 27;

const short = (text: string): string =>
  [...text].length > LABEL_CHARACTERS ? `${[...text].slice(0, LABEL_CHARACTERS - 1).join("")}…` : text;

function rowsOf({ root, edges }: Lineage): string[][] {
  const seen = new Set([root]);
  const outward = (near: "from" | "to", far: "from" | "to"): string[][] => {
    const rows: string[][] = [];
    let row = [root];
    while (rows.length < MAX_ROWS_EACH_WAY) {
      const reached = edges.filter((edge) => row.includes(edge[near]) && !seen.has(edge[far]));
      row = [...new Set(reached.map((edge) => edge[far]))].slice(0, MAX_BOXES_PER_ROW);
      if (row.length === 0) break;
      for (const id of row) seen.add(id);
      rows.push(row);
    }
    return rows;
  };
  return [...outward("from", "to").reverse(), [root], ...outward("to", "from")];
}

/** The middle of a box's top edge. */
interface Point {
  x: number;
  y: number;
}

function urlOf({ kind, id }: LineageNode): string {
  if (kind === "doi") return `https://doi.org/${encodeURI(id.slice(4))}`;
  return kind === "url" ? id : packageLink(id);
}

function subtitleOf({ kind, id, title }: LineageNode): string | undefined {
  if (kind === "deleted") return "deleted";
  return title ? id : undefined;
}

function box(node: LineageNode, { x, y }: Point, isRoot: boolean): Markup {
  const first =
    node.kind === "restricted" ? "A restricted source" : (node.title ?? node.id.replace(/^https?:\/\//, ""));
  const second = subtitleOf(node);
  const shape = html`<g class="${isRoot && "here"}"><title>${first}</title><rect x="${x - BOX.width / 2}" y="${y}" width="${BOX.width}" height="${BOX.height}" rx="8"/>
    <text x="${x}" y="${y + (second ? 20 : 29)}">${short(first)}</text>${second && html`<text class="second" x="${x}" y="${y + 37}">${short(second)}</text>`}</g>`;
  const href = urlOf(node);
  return isRoot || node.kind === "restricted" || !/^(\/|https?:)/i.test(href)
    ? shape
    : html`<a href="${href}" rel="nofollow noreferrer">${shape}</a>`;
}

export function lineagePicture(lineage: Lineage): Markup {
  const rows = rowsOf(lineage);
  const step = BOX.width + BOX.gapX;
  const width = Math.max(...rows.map((row) => row.length)) * step;
  const height = rows.length * (BOX.height + BOX.gapY) - BOX.gapY + 4;
  const places = new Map(
    rows.flatMap((row, y) =>
      row.map((id, x): [string, Point] => [
        id,
        { x: width / 2 + (x - (row.length - 1) / 2) * step, y: 2 + y * (BOX.height + BOX.gapY) },
      ]),
    ),
  );
  const arrows = lineage.edges.flatMap(({ from, to, type }) => {
    const [made, source] = [places.get(from), places.get(to)];
    if (!made || !source || source.y >= made.y) return [];
    const [top, middle] = [source.y + BOX.height, made.y - BOX.gapY / 2];
    return html`<path class="${type}" marker-end="url(#head)" d="M${source.x} ${top}C${source.x} ${middle} ${made.x} ${middle - 6} ${made.x} ${made.y - 7}"/>`;
  });
  const boxes: Markup[] = [];
  for (const node of lineage.nodes) {
    const place = places.get(node.id);
    if (place) boxes.push(box(node, place, node.id === lineage.root));
  }
  return html`<div class="scroll" tabindex="0" role="group" aria-label="A picture of the lineage"><svg class="lineage ${width > 2 * step && "broad"}" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">
    <marker id="head" viewBox="0 0 8 8" refX="2" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0 8 4 0 8z"/></marker>${arrows}${boxes}</svg></div>
    <p class="quiet"><small>Sources are above. Solid: derived from it. Dashed: updates it. Dotted: refers to it.${places.size < lineage.nodes.length && " Only the nearest are drawn."}</small></p>
    <details><summary>As text</summary><pre>${renderTree(lineage).join("\n")}</pre></details>`;
}
