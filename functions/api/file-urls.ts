import type { Hono } from "hono";
import type { Service } from "../service.ts";

export function addFileUrls(_app: Pick<Hono, "get">, _service: Service): void {}
