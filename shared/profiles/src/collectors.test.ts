import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../../test/support/temporary.ts";
import { loadProfiles } from "./index.ts";

const TCPIP = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const DNS = "1C95126E-7EEA-49A9-A3FE-A378B03DDB4D";

async function load(name, text) {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, text);
  const { files, profiles } = await loadProfiles([path], { twins: true });
  return {
    profile: profiles[0],
    problems: files[0].problems.map((p) => `${p.line}: ${p.severity}: ${p.message}`),
  };
}

const indented = (lines) => lines.map((line) => `  ${line}`);
const section = (...lines) =>
  load("p.yaml", ["name: p", "target: all", "collectors:", ...indented(lines)].join("\n"));
const collector = (...lines) => section("Net:", ...indented(lines));
const providers = (...lines) => collector("providers:", ...indented(lines));
const providersOf = ({ profile }) => profile.collectors[0].settings.providers;

test("a collector that names only a provider runs, with every default", async () => {
  const { profile, problems } = await collector(`providers: [${TCPIP}]`);

  expect(problems).toEqual([]);
  expect(profile.collectors).toEqual([
    {
      name: "Net",
      reportProperties: true,
      settings: {
        traceLogFileMode: "sequential",
        logFileSizeLimitMB: 4,
        logFileFolder: "",
        logFileName: "",
        started: true,
        providers: [{ guid: TCPIP, traceLevel: "verbose", keywords: "", enabled: true }],
      },
    },
  ]);
});

test("every property is read", async () => {
  const { profile, problems } = await section(
    '"?": Detailed',
    "Theirs: { applyProperties: no }",
    "007:",
    "  reportProperties: false",
    "  traceLogFileMode: Circular",
    "  logFileSizeLimitMB: 2048 MB",
    "  logFileFolder: 010",
    "  logFileName: net trace.etl",
    "  started: FALSE",
    "  providers:",
    `    ${TCPIP}: { traceLevel: error, keywords: 0x1f, enabled: false, type: provider }`,
    `    ${DNS}: Warning`,
  );

  expect(problems).toEqual([]);
  expect(profile.collectorQuery).toBe("detailed");
  expect(profile.collectors).toStrictEqual([
    { name: "Theirs", reportProperties: true },
    {
      name: "007",
      reportProperties: false,
      settings: {
        traceLogFileMode: "circular",
        logFileSizeLimitMB: 2048,
        logFileFolder: "010",
        logFileName: "net trace.etl",
        started: false,
        providers: [
          { guid: DNS, traceLevel: "warning", keywords: "", enabled: true },
          { guid: TCPIP, traceLevel: "error", keywords: "000000000000001F", enabled: false },
        ],
      },
    },
  ]);
});

test("an empty collectors key leaves no trace in the profile", async () => {
  expect((await section("# Net: {}")).profile).toStrictEqual({
    name: "p",
    priority: 0,
    target: { kind: "all" },
    apps: [],
  });
});

test.each([
  `${TCPIP.toLowerCase()}:`,
  `{${TCPIP}}: verbose`,
  `"{${TCPIP}} ": {}`,
  `- {${TCPIP}}`,
  `- ${TCPIP}: { enabled: true }`,
])("a provider may be written %s", async (line) => {
  expect(providersOf(await providers(line))).toEqual([
    { guid: TCPIP, traceLevel: "verbose", keywords: "", enabled: true },
  ]);
});

test.each([
  ["0x8000000000000001", "8000000000000001"],
  ["8000000000000001", "8000000000000001"],
  ["0000000000000010", "0000000000000010"],
  ["1e10", "0000000000001E10"],
  ['"10"', "0000000000000010"],
  ["0Xff", "00000000000000FF"],
  ["0x0", ""],
  ['""', ""],
])("keywords %s are %j", async (written, keywords) => {
  const loaded = await providers(`${TCPIP}: { keywords: ${written} }`);

  expect(loaded.problems).toEqual([]);
  expect(providersOf(loaded)[0].keywords).toBe(keywords);
});

const many = (count, line) => Array.from({ length: count }, (_, index) => line(index));
const stopped = "started: false";

test.each(
  [
    [section, ["- Net"], "3: error: collectors is a map by name"],
    [section, ['"?": all'], '4: error: "?" is "all"; allowed: detailed, minimal, none'],
    [section, ["Net:"], '4: error: the collector "Net" is a map'],
    [section, [`../Net: { ${stopped} }`], '4: error: a collector is "../Net"; a collector\'s name is'],
    [section, [`mustercapture: { ${stopped} }`], "4: error: MusterCapture is the collector of"],
    [section, [`a: { ${stopped} }`, `A: { ${stopped} }`], '5: error: the collector "A" is already on line 4'],
    [
      section,
      [`a: { ${stopped}, logFileName: x }`, `b: { ${stopped}, logFileName: X, logFileFolder: A }`],
      "5: error: a and b would overwrite",
    ],
    [section, many(33, (i) => `c${i}: {}`), "3: error: collectors has 33 entries; the limit is 32"],
    [collector, [`provider: [${TCPIP}]`], '5: error: unknown key "provider"; did you mean providers?'],
    [collector, ["logFileSizeLimitMB: 0"], '5: error: logFileSizeLimitMB is "0"; a size is a whole number'],
    [collector, ["logFileSizeLimitMB: 2049"], "from 1 to 2048"],
    [collector, ["logFileSizeLimitMB: 1GB"], "from 1 to 2048"],
    [
      collector,
      ["logFileFolder: ..\\x"],
      '5: error: logFileFolder is "..\\x"; a folder or file name has none',
    ],
    [collector, ["logFileName: a/b.etl"], "a folder or file name has none"],
    [collector, ["logFileFolder: MusterCapture"], "5: error: MusterCapture is the folder of"],
    [collector, ["applyProperties: { started: true }"], "5: error: applyProperties is yes or no"],
    [collector, [`${TCPIP}: { type: provider }`], "under the key providers"],
    [collector, ["applyProperties: no", stopped], "6: warning: applyProperties is no, so started is not"],
    [collector, ["applyProperties: no", "reportProperties: no"], "4: warning: Net is neither applied nor"],
    [collector, ["started: true"], "4: warning: Net is started without an enabled provider"],
    [providers, ["Microsoft-Windows-TCPIP: error"], '6: error: a provider is "Microsoft-Windows-TCPIP"'],
    [
      providers,
      [`- ${TCPIP}`, `- ${TCPIP.toLowerCase()}`],
      `7: error: the provider ${TCPIP} is already on line 6`,
    ],
    [providers, [`${TCPIP}: loud`], '6: error: traceLevel is "loud"; allowed: critical, error'],
    [providers, [`${TCPIP}: { level: error }`], "did you mean traceLevel?"],
    [providers, [`${TCPIP}: { type: channel }`], "allowed: provider"],
    [providers, [`${TCPIP}: { keywords: 0x10000000000000000 }`], "keywords are up to 16 hex digits"],
    [
      providers,
      [`${TCPIP}: { keywords: 16 }`],
      "6: warning: keywords 16 is read as hex; write 0x16, or 0x10 if",
    ],
    [providers, many(65, () => `- ${TCPIP}`), "5: error: providers has 65 entries; the limit is 64"],
  ].map(([read, lines, problem]) => [problem, read, lines]),
)("%s", async (problem, read, lines) => {
  expect((await read(...lines)).problems).toEqual([expect.stringContaining(problem)]);
});

test("collectors that no twin can hold are a warning, since MDM devices can", async () => {
  const guids = many(64, (index) => `${TCPIP.slice(0, -2)}${index + 10}`).join(", ");
  const full = (count) => section(...many(count, (index) => `c${index}: { providers: [${guids}] }`));

  expect((await full(5)).problems).toEqual([]);
  expect(await full(6)).toMatchObject({
    profile: { collectors: { length: 6 } },
    problems: [expect.stringMatching(/^3: warning: these collectors take \d+ bytes of a twin/)],
  });
});

test("collectors and apps that fit a twin only apart are a warning", async () => {
  const guids = many(64, (index) => `${TCPIP.slice(0, -2)}${index + 10}`);
  const collectors = Object.fromEntries(many(5, (index) => [`c${index}`, { providers: guids }]));
  const apps = many(100, (index) => ({
    pkgFamilyName: `Acme.App${index}_4bknhkcr18t04`,
    version: "not installed",
  }));
  const problemsOf = async (parts) =>
    (await load("p.json", JSON.stringify({ name: "p", target: "all", ...parts }))).problems;

  expect([await problemsOf({ apps }), await problemsOf({ collectors })]).toEqual([[], []]);
  expect(await problemsOf({ apps, collectors })).toEqual([
    expect.stringMatching(/warning: these collectors and the profile's apps take \d+ bytes of a twin/),
  ]);
});

const twin = (name, ...entries) =>
  load("twin.json", `{"windows": {"${name}": {\n${entries.join(",\n")}\n}}}`);
const entry = (name, applyProperties) =>
  `"${name}": ${JSON.stringify({ reportProperties: "yes", applyProperties })}`;

test("a twin's collectors pass in the form of the DM client's documents", async () => {
  const settings = {
    traceLogFileMode: "circular",
    logFileSizeLimitMB: 4,
    logFileFolder: "AzureDM",
    started: true,
    [TCPIP.toLowerCase()]: { traceLevel: "error", keywords: "", enabled: true, type: "provider" },
  };
  const loaded = await twin(
    "eventTracingCollectors",
    entry("Net", settings),
    '"Old": null',
    '"?": "minimal"',
  );

  expect(loaded.problems).toEqual([]);
});

test("each faulty collector of a twin has its line", async () => {
  const { problems } = await twin(
    "eventTracingCollectors",
    entry("Large", { logFileSizeLimitMB: 4096 }),
    entry("Outside", { logFileFolder: "..\\Windows" }),
    entry("Untyped", { [TCPIP]: { enabled: true } }),
    entry("Watched", "no"),
    '"?": "all"',
  );

  expect(problems).toEqual(
    [
      "2: error: eventTracingCollectors.Large: logFileSizeLimitMB is 4096",
      "3: error: eventTracingCollectors.Outside: logFileFolder is",
      `4: error: eventTracingCollectors.Untyped: ${TCPIP} needs "type"`,
      "5: warning: eventTracingCollectors.Watched: ",
      '6: error: eventTracingCollectors.?: the query is "all"',
    ].map((start) => expect.stringContaining(start)),
  );
});

test("desired collectors under the name of the reported section are pointed out", async () => {
  expect((await twin("eventTracingLogs", entry("Net", {}))).problems).toEqual([
    "1: warning: devices ignore a desired eventTracingLogs; name it eventTracingCollectors",
  ]);
});
