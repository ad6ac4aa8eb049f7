/** An item's attributes in DynamoDB: the strings `pk`, `sk`, `revision` and `value` (JSON), `blob`, and `format`. */

import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import { FirnError } from "../../../shared/errors.ts";
import type { Item, Key } from "../table.ts";

export type Attributes = Record<string, AttributeValue>;

export const FORMAT = { N: "1" };

export const keyAttributes = ({ pk, sk }: Key): Attributes => ({ pk: { S: pk }, sk: { S: sk } });

export function itemAttributes(item: Item): Attributes {
  return {
    ...keyAttributes(item),
    format: FORMAT,
    revision: { S: item.revision },
    value: { S: JSON.stringify(item.value ?? null) },
    ...(item.blob && { blob: { B: item.blob } }),
  };
}

export function itemFrom({ pk, sk, format, revision, value, blob }: Attributes): Item {
  if (format?.N !== FORMAT.N || !pk?.S || !sk?.S || revision?.S === undefined || !value?.S) {
    throw new FirnError(
      "conflict",
      `The item ${pk?.S} ${sk?.S} is not in format ${FORMAT.N}. It needs a newer Firn, or was not written by Firn.`,
    );
  }
  return { pk: pk.S, sk: sk.S, revision: revision.S, value: JSON.parse(value.S), ...(blob?.B && { blob: blob.B }) };
}
