import type { Route } from "./route.ts";

export const loginRoutes: Route[] = [];
