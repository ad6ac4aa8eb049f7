import { z } from "zod";

export const OidcSettings = z.strictObject({});
