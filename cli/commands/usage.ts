import { type Command, Option } from "commander";
import type { Usage } from "../../shared/api/quotas.ts";
import { formatCount, formatSize, formatUsd } from "../../shared/units.ts";
import { parseName } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { printList } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

const STATES = ["online", "cold", "recalling", "recalled"] as const;

interface Options {
  user?: string;
  group?: string;
  all?: boolean;
  json?: boolean;
}

function describe(usage: Usage): string[] {
  const { kind, name, bytes, packages, quota, secondCopy, usdPerMonth, recalls } = usage;
  const limit =
    quota === undefined ? "no quota" : `quota ${formatSize(quota)}, ${formatSize(Math.max(quota - bytes, 0))} left`;
  const copy = secondCopy > 0 ? `, with a second copy of ${formatSize(secondCopy)}` : "";
  const budget = recalls?.budget === undefined ? "" : `, of a budget of ${formatUsd(recalls.budget)}`;
  return [
    `${kind} ${name}: ${formatSize(bytes)} in ${formatCount(packages, "package")}; ${limit}`,
    `  ${STATES.map((state) => `${state} ${formatSize(usage[state])}`).join(", ")}`,
    `  storage: ${formatUsd(usdPerMonth)} a month${copy}`,
    ...(recalls ? [`  recalls: ${formatUsd(recalls.usd)} in ${recalls.month}${budget}`] : []),
  ];
}

export function register(program: Command): void {
  program
    .command("usage")
    .description("show what you and your groups store, the quotas, and the monthly cost")
    .addOption(new Option("--user <NAME>", "one user's alone").argParser(parseName).conflicts(["group", "all"]))
    .addOption(new Option("--group <NAME>", "one group's alone").argParser(parseName).conflicts("all"))
    .option("--all", "for administrators: every user's, then every group's")
    .option("--json", "print one JSON object for each")
    .addHelpText("after", examples("firn usage", "firn usage --all --json"))
    .action(({ json, ...whose }: Options) =>
      printList(connect().quotas.usage(whose), { json, describe, none: "There is nobody to show." }),
    );
}
