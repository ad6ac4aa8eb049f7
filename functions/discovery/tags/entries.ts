import { formatCount } from "../../../shared/units.ts";
import { TaggedChange, tagPageKey } from "../../core/format/tag-pages.ts";
import { CHANGED, touch } from "../../core/journal/change-marks.ts";
import type { EntryKind } from "../../core/journal/entry-kind.ts";
import { nothingToMakeSafe } from "../../core/journal/entry-kind.ts";
import { put } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import { queueTags, TAG_BATCHES } from "../search/records.ts";
import { queueTagCopy } from "../search/tags.ts";

export const TAG_ENTRIES: EntryKind<TaggedChange> = {
  types: ["tagged"],
  schema: TaggedChange,
  describe: ({ subject, files }) => [subject, formatCount(files, "file")],
  async writes(_service, { number, change: { batch, pages } }) {
    const tags = { batch, pages, entry: number };
    return [put(keyIn(TAG_BATCHES, batch), tags), queueTags(tags), queueTagCopy(tags), touch(CHANGED)];
  },
  failSafe: async (_service, entry) => nothingToMakeSafe(entry, "tagged"),
  objects: ({ batch, pages }) => Array.from({ length: pages }, (_, at) => tagPageKey(batch, at + 1)),
};
