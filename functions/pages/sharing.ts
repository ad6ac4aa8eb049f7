import { html } from "hono/html";
import type { Visibility } from "../../shared/api/access.ts";
import type { Package } from "../../shared/api/packages.ts";
import { packageRoute } from "../../shared/client/routes.ts";
import { apiForm, card, field } from "./components.ts";
import { allOf, isUser, type Markup, type PageRequest, packageLink } from "./page.ts";
import { lifetimeField, liveTokens, secretForm, tokenList } from "./token-list.ts";

const READERS: Record<Visibility, string> = {
  private: "Only its owner",
  group: "Its group",
  public: "Anyone, without signing in",
};

/** A date field would drop the time of day, and saving would then end the embargo early. */
function embargoField(until = ""): Markup {
  const asDay = until === "" || until.endsWith("T00:00:00.000Z");
  return field(
    "Embargo: private until (UTC)",
    html`<input name="embargoUntil" data-as="date-or-null" type="${asDay ? "date" : "text"}" value="${asDay ? until.slice(0, 10) : until}">`,
  );
}

function accessForm(pack: Package, ownGroups: string[]): Markup {
  const groups = [...new Set([...ownGroups, ...(pack.group ? [pack.group] : [])])];
  const choices = Object.entries(READERS)
    .filter(([value]) => value !== "group" || groups.length > 0)
    .map(
      ([value, words]) =>
        html`<label><input type="radio" name="visibility" value="${value}" ${value === pack.visibility && "checked"}> ${words}</label>`,
    );
  const options = groups.map((name) => html`<option ${name === pack.group && "selected"}>${name}</option>`);
  return apiForm(
    { call: `PATCH /v1${packageRoute(pack.id)}/access` },
    html`<fieldset class="readers"><legend>Who may read it</legend>${choices}</fieldset>
      ${groups.length > 0 && field("Group, whose quota it counts against", html`<select name="group" data-as="text-or-null"><option value="">None</option>${options}</select>`)}
      ${embargoField(pack.embargoUntil)}<p><button>Save sharing</button></p>`,
  );
}

/** For the package's page; nothing for a visitor who cannot change the package. */
export async function sharingCard(request: PageRequest, pack: Package): Promise<Markup | undefined> {
  const { client, me } = request;
  if (!isUser(me) || me.scope === "read" || !(me.admin || me.name === pack.owner)) return undefined;
  const groups = me.admin ? (await allOf(client.access.groups())).map(({ name }) => name) : me.groups;
  const links = (await liveTokens(request)).filter((token) => token.package === pack.id);
  const linkForm = secretForm(
    "New read link",
    {
      call: `POST /v1${packageRoute(pack.id)}/read-links`,
      show: { member: "url", caption: "Whoever has this link can read the package. It is shown only this once." },
    },
    packageLink(pack.id),
    html`${field("Reader", html`<input name="name" required maxlength="200">`)}
      <div class="row fields">${lifetimeField("14d")}<button class="primary">Make the link</button></div>`,
  );
  return card(
    "Sharing",
    html`${accessForm(pack, groups)}<h3>Your read links</h3>${tokenList(request, links, "None is open. A link lets someone without an account read this package.")}${linkForm}`,
  );
}
