/** FIRN_FUZZ=20 tries twenty times as many inputs, and FIRN_FUZZ_SEED others. */
export const EFFORT = Number(process.env.FIRN_FUZZ || 1);
export const SEED = Number(process.env.FIRN_FUZZ_SEED || 1);
