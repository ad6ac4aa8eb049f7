import { seededBytes } from "../seeded-bytes.ts";

export interface Step {
  /** What is about to happen, for the person watching. */
  say: string;
  /** Files to write first, by path in the demo's folder. */
  write?: Record<string, string | Uint8Array>;
  /** The arguments of each firn command. */
  run: string[][];
  /** The exit code that the commands must give, if not 0. */
  exit?: number;
}

export const STEPS: Step[] = [
  {
    say: "Archive a folder. The command ends when the service has read back and checked every byte.",
    write: {
      "run7/README.txt": "Glacier mass balance, run 7\n",
      "run7/stakes.csv": "stake,metres\nA,-1.42\nB,-0.87\n",
      "run7/radar/profile-1.bin": seededBytes(3_000_000, 1),
      "run7/radar/profile-2.bin": seededBytes(2_000_000, 2),
    },
    run: [["archive", "run7", "--to", "/rawdata", "--id", "run7", "--title", "Mass balance, run 7"]],
  },
  {
    say: "See what the archive holds.",
    run: [["packages"], ["ls", "-lR", "/rawdata"], ["info", "run7"], ["toc", "run7"]],
  },
  {
    say: "Find files by name, size or words, and count them by a field.",
    run: [
      ["search", "--name", "*.bin", "--where", "resources.size>2M", "-l"],
      ["search", "mass", "balance", "--count-by", "resources.mimetype"],
    ],
  },
  {
    say: "Make a catalog for intake-esm, with columns from the file names. It updates itself, and each state can be cited.",
    write: { "profiles.yaml": 'project: Glacier\npath: "{run}/{instrument}"\nfile: "profile-{profile}.bin"\n' },
    run: [
      ["catalog", "build", "demo_glacier_archive", "--under", "/rawdata/run7/radar", "--template", "profiles.yaml"],
      ["catalog", "list", "demo_glacier_archive"],
    ],
  },
  {
    say: "Get all of it back, and compare the copy with the package.",
    run: [
      ["get", "run7", "-C", "restored"],
      ["verify", "run7", "--against", "restored/run7"],
    ],
  },
  {
    say: "Get one file. Only its own bytes are fetched.",
    run: [["get", "/rawdata/run7/stakes.csv", "-C", "one-file"]],
  },
  {
    say: "Correct a value. The folder now differs from the package, so verify exits with 1.",
    write: { "run7/stakes.csv": "stake,metres\nA,-1.42\nB,-0.78\n" },
    run: [["verify", "run7", "--against", "run7"]],
    exit: 1,
  },
  {
    say: "Archive it again. The new package is a whole snapshot, but only the changed file is sent.",
    run: [
      ["archive", "run7", "--to", "/rawdata", "--id", "run7-corrected", "-v"],
      ["info", "run7-corrected"],
    ],
  },
  {
    say: "Pack a folder with no service, as on a ship, and send the pack later. Import takes tar, zip and 7z files too.",
    write: { "cruise/log.txt": "Day 1: pack ice\n" },
    run: [
      ["pack", "cruise", "-o", "cruise.pack"],
      ["import", "cruise.pack", "--to", "/rawdata", "--id", "cruise"],
    ],
  },
  {
    say: "Send the data cold, which this server simulates. It can still be listed.",
    run: [
      ["freeze", "run7"],
      ["ls", "-l", "run7"],
    ],
  },
  { say: "Cold data cannot be read, so get exits with 3.", run: [["get", "run7", "-C", "thawed"]], exit: 3 },
  {
    say: "Ask what a recall would cost, then recall and fetch in one command.",
    run: [
      ["recall", "run7", "--dry-run"],
      ["get", "run7", "-C", "thawed", "--wait"],
      ["verify", "run7"],
    ],
  },
];
