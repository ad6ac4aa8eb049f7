import type { Command } from "commander";

export function registerSubmit(_catalog: Command): void {}
