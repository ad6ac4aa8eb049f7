import { halfOfSoak, testSeeds } from "./seeds.ts";

testSeeds(halfOfSoak(1));
