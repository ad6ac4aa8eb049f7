import type { Route } from "./route.ts";

export const fixityRoutes: Route[] = [];
