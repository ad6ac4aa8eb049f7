import { type Command, Option } from "commander";
import { getSubset } from "../get/subset.ts";
import { getTarget } from "../get/target.ts";
import { atOption } from "../options/at.ts";
import { catalogOption, orCatalog, orSearch, searchOption, TARGET_HELP } from "../options/target.ts";
import { tierOption } from "../options/values.ts";
import { examples } from "../terminal/output.ts";

const DETAILS = `
A package's paths are written under DIR; the path /a/b becomes DIR/b, and a search's hit /a/b becomes DIR/a/b.
Each file is checked against its SHA-256 before it gets its name. Run it again to go on after an interruption.

Patterns take *, ?, [...], ** and {a,b}; quote them. One without "/" matches a name at any depth, and a directory
brings all that it holds.

Cold files are left out, with exit code 3. --wait recalls them, which costs money, and fetches them as they arrive.
Files whose volume is lost are named, with exit code 1; all others are fetched.

--bag makes DIR a BagIt 1.0 bag, with the files under DIR/data. DIR must hold nothing else.

--catalog writes each row's file, or whole zarr store, under DIR/<id of its package>.

--with-sources writes the package, and all that it derives from, each under DIR/<id>. A source that is restricted or
deleted is named, with exit code 1. DOIs and URLs are only named.`;

export function register(program: Command): void {
  program
    .command("get")
    .description("fetch files from the archive, and check each one")
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "fetch only these paths or globs")
    .addOption(searchOption())
    .addOption(atOption())
    .addOption(catalogOption().conflicts("withSources"))
    .option("-C, --directory <DIR>", "write under this directory", ".")
    .option("--overwrite", "replace files that are there with other content")
    .option("-v, --verbose", "name each file as it is fetched, linked or found present")
    .option("--wait", "recall what is cold, and fetch it as it arrives")
    .addOption(tierOption("with --wait, the recall's tier; by default standard"))
    .option("--with-sources", "also fetch every package that it derives from, each under DIR/<id>")
    .addOption(new Option("--bag", "make DIR a BagIt bag of the files").conflicts(["withSources", "catalog"]))
    .option("--dry-run", "print the selected paths, and write nothing")
    .addHelpText("after", DETAILS)
    .addHelpText("after", examples("firn get 20260301-run7 -C restored", "firn get /arch/ab0123/run7 '*.nc' logs"))
    .action(orCatalog(getSubset, orSearch(getTarget)));
}
