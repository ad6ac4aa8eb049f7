import type { Route } from "./route.ts";

export const metadataRoutes: Route[] = [];
