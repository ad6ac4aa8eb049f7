#!/usr/bin/env node
import { VERSION } from "../shared/version.ts";

// Scripts ask for the version in loops, so it is answered before anything else is loaded.
if (process.argv.length === 3 && process.argv[2] === "--version") console.log(VERSION);
else await (await import("./main.ts")).main(process.argv.slice(2));
