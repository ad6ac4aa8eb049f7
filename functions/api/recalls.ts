import { Recall, RecallRequest, RecallVolume, Upgrade } from "../../shared/api/recalls.ts";
import { disguiseLenders } from "../core/packages/aliases.ts";
import { describeRecall, listRecalls, listRecallVolumes } from "../preservation/recall/describe.ts";
import { cancelRecall, findRecall, startRecall, upgradeRecall } from "../preservation/recall/recalls.ts";
import { PageQuery } from "./cursors.ts";
import { JobParams } from "./jobs.ts";
import { pageOf, type Route, route } from "./route.ts";

export const recallRoutes: Route[] = [
  route({
    method: "post",
    path: "/recalls",
    audience: "reader",
    summary: "Quote or recall a selection; the same request joins one that is under way",
    body: RecallRequest,
    answer: Recall,
    handle: async ({ service, caller, body }) => describeRecall(service, (await startRecall(service, caller, body)).id),
  }),
  route({
    method: "get",
    path: "/recalls",
    audience: "user",
    summary: "The caller's recalls, newest first; for an administrator, everyone's",
    query: PageQuery,
    answer: pageOf(Recall),
    handle: ({ service, caller, query }) => listRecalls(service, caller, query.cursor),
  }),
  route({
    method: "get",
    path: "/recalls/{job}",
    audience: "reader",
    summary: "A recall's state, quote and progress",
    params: JobParams,
    answer: Recall,
    handle: async ({ service, caller, params }) =>
      describeRecall(service, (await findRecall(service, caller, params.job)).id),
  }),
  route({
    method: "get",
    path: "/recalls/{job}/volumes",
    audience: "reader",
    summary: "The volumes of a recall that is under way, with their states",
    params: JobParams,
    query: PageQuery,
    answer: pageOf(RecallVolume),
    async handle({ service, caller, params, query }) {
      const page = await listRecallVolumes(service, (await findRecall(service, caller, params.job)).id, query.cursor);
      await disguiseLenders(service.table, caller, page.items);
      return page;
    },
  }),
  route({
    method: "put",
    path: "/recalls/{job}/tier",
    audience: "user",
    summary: "Upgrade a recall to a faster tier, for the difference in price",
    params: JobParams,
    body: Upgrade,
    answer: Recall,
    async handle({ service, caller, params, body }) {
      await upgradeRecall(service, await findRecall(service, caller, params.job), body.tier);
      return describeRecall(service, params.job);
    },
  }),
  route({
    method: "delete",
    path: "/recalls/{job}",
    audience: "user",
    summary: "Cancel a recall; what was not started is given back",
    params: JobParams,
    answer: Recall,
    async handle({ service, caller, params }) {
      await cancelRecall(service, await findRecall(service, caller, params.job));
      return describeRecall(service, params.job);
    },
  }),
];
