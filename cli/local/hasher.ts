import crypto from "node:crypto";
import { hashersFrom, type NewHasher } from "../../shared/hashing.ts";

export const newHasher: NewHasher = hashersFrom(crypto);
