/** What an archive's file name suggests. Its format is always told from its content. */

export const withoutArchiveSuffix = (name: string): string =>
  name.replace(/(?<=.)\.(tar(\.(gz|bz2|xz))?|t[gbx]z2?|zip|7z|dmftar)$/i, "");

export const serviceCanUnpack = (name: string): boolean => /.\.(tar|tar\.gz|tgz|zip)$/i.test(name);
