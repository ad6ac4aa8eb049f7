/** The stack's lifecycle rule moves every object with this tag to the cold class. */
export const COLD_TAG = { key: "firn-tier", value: "cold" };
