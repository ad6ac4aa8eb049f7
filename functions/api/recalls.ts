import type { Route } from "./route.ts";

export const recallRoutes: Route[] = [];
