import type { Command } from "commander";
import { examples } from "../terminal/output.ts";
import { registerCheck } from "./admin/check.ts";
import { registerDismiss } from "./admin/dismiss.ts";
import { registerGrant } from "./admin/grant.ts";
import { registerGroup } from "./admin/group.ts";
import { registerRebuild } from "./admin/rebuild.ts";
import { registerUser } from "./admin/user.ts";

export function register(program: Command): void {
  const admin = program
    .command("admin")
    .description("look after the service")
    .addHelpText("after", examples("firn admin check", "firn admin rebuild"));
  registerUser(admin);
  registerGroup(admin);
  registerGrant(admin);
  registerCheck(admin);
  registerRebuild(admin);
  registerDismiss(admin);
}
