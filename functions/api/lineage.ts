import type { Route } from "./route.ts";

export const lineageRoutes: Route[] = [];
