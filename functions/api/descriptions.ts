import type { Route } from "./route.ts";

export const descriptionRoutes: Route[] = [];
