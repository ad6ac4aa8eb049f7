import type { Page } from "./page.ts";

export const accountPages: Page[] = [];
