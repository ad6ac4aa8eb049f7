/** Ends the `source` of an upload that a browser began, so that the upload page can list those that it can resume. */
export const BROWSER_SOURCE = " (from a browser)";
