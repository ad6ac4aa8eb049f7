import type { Route } from "./route.ts";

export const repairRoutes: Route[] = [];
