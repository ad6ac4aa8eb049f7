import { z } from "zod";

/** What an operator can set on either back end: by `firn serve`'s flags, or in the CDK app's context. */
export const Settings = z.strictObject({
  publicUrl: z
    .url({ protocol: /^https?$/ })
    .transform((url) => url.replace(/\/+$/, ""))
    .optional()
    .describe("The address at which users reach the service, if it is not the one that requests arrive at"),
});

export type Settings = z.output<typeof Settings>;
