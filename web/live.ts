const FIRST_POLL_MS = 1500;
const MAX_POLL_MS = 30_000;

/** Keeps the element with `data-live` up to date for as long as the server marks it so, and less often as time passes. */
export function keepFresh(waitMs = FIRST_POLL_MS): void {
  const shown = document.querySelector("[data-live]");
  if (!shown) return;
  setTimeout(async () => {
    const response = document.hidden ? undefined : await fetch(location.href).catch(() => undefined);
    const fresh =
      response?.ok && new DOMParser().parseFromString(await response.text(), "text/html").getElementById(shown.id);
    if (fresh && !fresh.hasAttribute("data-live") && shown.getAttribute("data-live") === "reload")
      return location.reload();
    if (fresh && fresh.outerHTML !== shown.outerHTML) {
      const focused = document.activeElement?.id;
      shown.replaceWith(fresh);
      if (focused) document.getElementById(focused)?.focus();
    }
    keepFresh(Math.min(waitMs * 1.1, MAX_POLL_MS));
  }, waitMs);
}
