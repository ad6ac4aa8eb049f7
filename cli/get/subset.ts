import { EXIT } from "../../shared/errors.ts";
import { connect } from "../connect.ts";
import { parseSelection } from "../target.ts";
import { say } from "../terminal.ts";
import { coldAdvice } from "./cold-advice.ts";
import { getUnderId } from "./fetch.ts";
import { checkOptions, type GetOptions } from "./options.ts";

/** `firn get --catalog`. */
export async function getSubset(file: string, options: GetOptions): Promise<void> {
  checkOptions(options);
  const { eachSelection } = await import("../catalogs/subset.ts");
  const client = connect();
  const left: { id: string; patterns: string[] }[] = [];
  const cold = { files: 0, bytes: 0, recalling: 0 };
  await eachSelection(client, file, async (id, patterns) => {
    const more = await getUnderId(client, id, patterns, { ...options, wait: false });
    if (!more) return;
    left.push({ id, patterns });
    for (const count of ["files", "bytes", "recalling"] as const) cold[count] += more[count];
    // Ordered now and joined below, so that the packages' hours of waiting overlap.
    if (options.wait) await client.recalls.start({ ...parseSelection(id, patterns), tier: options.tier });
  });
  if (options.wait) for (const { id, patterns } of left) await getUnderId(client, id, patterns, options);
  else if (left.length > 0) {
    say(coldAdvice({ cold }, [`--catalog=${file}`], options));
    process.exitCode ||= EXIT.notYet;
  }
}
