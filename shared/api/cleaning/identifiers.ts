/** Each function gives the stored form of an identifier as people write it, or undefined if it is not one. */

export function asWebUrl(typed: string): string | undefined {
  return typed.length <= 1000 && /^https?:\/\/[^\s\p{C}]+$/iu.test(typed) && URL.canParse(typed) ? typed : undefined;
}

/** The last character is an ISO 7064 MOD 11-2 check digit. */
export function asOrcid(typed: string): string | undefined {
  const bare = typed.replace(/^((https?:\/\/)?(www\.)?orcid\.org\/|orcid:?)|[\s\p{Pd}]|\/$/giu, "").toUpperCase();
  if (!/^\d{15}[\dX]$/.test(bare)) return undefined;
  const sum = [...bare.slice(0, 15)].reduce((total, digit) => (total + Number(digit)) * 2, 0);
  return "0123456789X"[(12 - (sum % 11)) % 11] === bare[15] ? bare.replace(/(.{4})(?!$)/g, "$1-") : undefined;
}

export const doiUrl = (doi: string): string => `https://doi.org/${doi.split("/").map(encodeURIComponent).join("/")}`;

export const orcidUrl = (orcid: string): string => `https://orcid.org/${orcid}`;
