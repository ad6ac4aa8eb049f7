import { z } from "zod";

export const Me = z.object({ name: z.string(), admin: z.boolean(), home: z.string() }).meta({ id: "Me" });
export type Me = z.infer<typeof Me>;
