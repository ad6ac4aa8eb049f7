/** A Content-Disposition (RFC 6266) that is plain ASCII whatever the name holds. */
export function attachment(name?: string): string {
  if (name === undefined) return "attachment";
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename*=UTF-8''${encoded}`;
}
