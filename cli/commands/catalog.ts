import type { Command } from "commander";
import type { Catalog } from "../../shared/api/catalogs.ts";
import { connect } from "../service/connect.ts";
import { printList } from "../terminal/lists.ts";
import { examples, print } from "../terminal/output.ts";
import { registerBuild } from "./catalog/build.ts";
import { registerSubmit } from "./catalog/submit.ts";

const describe = ({ name, public: open, url }: Catalog): string => `${name}  ${open ? "public" : "private"}  ${url}`;

export function register(program: Command): void {
  const catalog = program
    .command("catalog")
    .description("build, submit and list catalogs for intake-esm")
    .addHelpText(
      "after",
      examples("firn catalog build firn_cmip6_archive --under /pool/CMIP6 --template cmip6 --public"),
    );
  registerBuild(catalog);
  registerSubmit(catalog);
  catalog
    .command("list")
    .description("list the catalogs, or the lasting URLs of one catalog's snapshots")
    .argument("[NAME]", "a catalog")
    .option("--json", "print one JSON object for each")
    .addHelpText("after", examples("firn catalog list", "firn catalog list firn_cmip6_archive"))
    .action((name: string | undefined, { json }: { json?: boolean }) =>
      name === undefined
        ? printList(connect().catalogs.list(), { json, describe, none: "There are no catalogs." })
        : printList(connect().catalogs.snapshots(name), {
            json,
            describe: ({ url }) => url,
            none: "It has not been built yet.",
          }),
    );
  catalog
    .command("retire")
    .description("stop listing and updating a catalog; its snapshots keep their URLs")
    .argument("<NAME>", "a catalog")
    .addHelpText("after", examples("firn catalog retire firn_cmip6_archive"))
    .action(async (name: string) => {
      await connect().catalogs.retire(name);
      await print(`Retired ${name}.`);
    });
}
