/** The text that follows a command's options in its help. */
export function examples(...commands: string[]): string {
  return `\n${commands.length === 1 ? "Example" : "Examples"}:\n${commands.map((command) => `  $ ${command}`).join("\n")}`;
}
