import { formatCount } from "../../shared/units.ts";
import { intakeEsmPython } from "../python.ts";
import { entriesAt, makeCmipArchive } from "./cmip-archive.ts";
import { type Benchmark, inSeconds, measure, timeRatio, withFirn } from "./measure.ts";
import { TWO_FIELDS, timeSearch } from "./search.ts";

const NAME = "firn_cmip6_bench";

/** The Parquet form, which intake-esm opens fastest. */
const INTAKE_SEARCH = `import sys, intake
found = intake.open_esm_datastore(sys.argv[1]).search(variable_id="tas", experiment_id="historical")
assert len(found.df) == int(sys.argv[2]), len(found.df)`;

export const catalog: Benchmark = async function* (bench) {
  console.log(`${formatCount(entriesAt(bench), "row")}, beside intake-esm`);
  const python = await intakeEsmPython();
  await makeCmipArchive(bench);
  yield* await withFirn(bench, async (served) => {
    const built = await served.firn(["catalog", "build", NAME, "--under", "/CMIP6", "--template", "cmip6", "--public"]);
    const { seconds, total } = await timeSearch(served, TWO_FIELDS);
    const url = `${served.url}/catalogs/${NAME}.parquet.json`;
    const intake = await measure(bench, {}, [python, "-c", INTAKE_SEARCH, url, String(total)]);
    return [inSeconds("build", built.seconds, 60), timeRatio("search", { seconds, peakBytes: 0 }, intake, 0.1)];
  });
};
