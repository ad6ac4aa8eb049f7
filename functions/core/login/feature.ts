import type { Feature } from "../feature.ts";
import { dropExpiredSignIns } from "./pending.ts";

export const SIGN_IN: Feature = { chores: [dropExpiredSignIns] };
