import { createHash } from "node:crypto";

/**
 * The second bucket's name, which both stacks work out alone, so that neither needs the other's region to be up.
 * It must never change. The hash keeps apart stack names that differ only in case, or past the part that fits.
 */
export function mirrorBucketName(stackName: string, account: string, region: string): string {
  const hash = createHash("sha256").update(stackName).digest("hex").slice(0, 6);
  return `${stackName.toLowerCase().slice(0, 14)}-${hash}-mirror-${account}-${region}`;
}
