/** An invitation's token is in the link's fragment, which no server and no log sees. It is handed over by a form. */
export function followInvitation(): void {
  const form = document.querySelector<HTMLFormElement>("form[data-join]");
  const field = form?.querySelector<HTMLInputElement>("[name=token]");
  if (!form || !field || location.hash.length < 2) return;
  field.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  if (form.dataset.join === "now") form.submit();
}
