import type { Route } from "./route.ts";

export const quotaRoutes: Route[] = [];
