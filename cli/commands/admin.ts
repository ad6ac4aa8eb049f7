import type { Command } from "commander";
import { examples } from "../help.ts";
import { registerRebuild } from "./admin/rebuild.ts";

export function register(program: Command): void {
  const admin = program
    .command("admin")
    .description("look after the service")
    .addHelpText("after", examples("firn admin rebuild"));
  registerRebuild(admin);
}
