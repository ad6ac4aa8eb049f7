import type { Page } from "./page.ts";

export const uploadPages: Page[] = [];
