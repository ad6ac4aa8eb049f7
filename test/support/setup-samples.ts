import { statSync } from "node:fs";

export default function setup() {
  const folder = process.env.FIRN_SAMPLES;
  if (folder && statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  const cause = folder ? `FIRN_SAMPLES is ${folder}, which is not a folder` : "FIRN_SAMPLES is not set";
  throw new Error(`${cause}. Set it to the folder of real sample files that these tests read.`);
}
