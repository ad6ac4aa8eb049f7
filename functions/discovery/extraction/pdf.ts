/** unpdf is held at 1.4: version 2 needs Node 24. */

import { getResolvedPDFJS } from "unpdf";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import { plainFields } from "./plain-fields.ts";
import type { Source } from "./source.ts";

const { getDocument, PDFDataRangeTransport, PDFDateString } = await getResolvedPDFJS();

const timeOf = (text?: string): string | undefined => PDFDateString.toDateObject(text ?? "")?.toISOString();

export async function readPdf(source: Source): Promise<Extracted> {
  const range = new PDFDataRangeTransport(source.size, null);
  // A read that throws here ends the thread, which is reported like any other failure.
  range.requestDataRange = (begin: number, end: number) => {
    setImmediate(() => range.onDataRange(begin, new Uint8Array(source.read(begin, end - begin))));
  };
  const loading = getDocument({ range, disableAutoFetch: true, disableStream: true, verbosity: 0 });
  const document = await loading.promise;
  const { info, metadata } = await document.getMetadata();
  const stated = info as Record<string, string | undefined>;
  const fields = plainFields("document", {
    Title: stated.Title || metadata?.get("dc:title"),
    Author: stated.Author || metadata?.get("dc:creator"),
    Subject: stated.Subject,
    Keywords: stated.Keywords,
    Producer: stated.Producer,
    Creator: stated.Creator,
    Pages: document.numPages,
    Version: stated.PDFFormatVersion,
    CreationDate: timeOf(stated.CreationDate),
    ModDate: timeOf(stated.ModDate),
  });
  await loading.destroy();
  return { fields };
}
