import { z } from "zod";

export const Description = z.object({ title: z.string().max(1000).optional() }).meta({ id: "Description" });
export type Description = z.infer<typeof Description>;
