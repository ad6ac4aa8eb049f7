/** Fitting messages to where they are shown: a web page, or a shell. */

/** Advice that a web page leaves out: a flag, or a command whose work the pages do too. Other commands are still named. */
const TERMINAL_ONLY = /with --[a-z]|`firn (packages|ls|jobs|login|token|admin user|admin group)\b/;

/** An error's message for a web page. The first sentence, which says what happened, always stays. */
export function pageMessage(message: string): string {
  const sentences = message.split(/(?<=\.)(?=\s)/);
  return sentences.filter((sentence, index) => index === 0 || !TERMINAL_ONLY.test(sentence)).join("");
}

/** Quotes a word of a command that the user is told to type. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
