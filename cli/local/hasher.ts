import crypto from "node:crypto";
import { hashersFrom, type NewHasher } from "../../shared/checksums/sha256.ts";

export const newHasher: NewHasher = hashersFrom(crypto);
