import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { testCatalog } from "../../../test/support/ddf.ts";
import { temporaryFolder } from "../../../test/support/temporary.ts";
import { convertFile, loadProfiles } from "./index.ts";

const catalog = testCatalog();
const CAMERA = "./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera";
const HOURS = "./Device/Vendor/MSFT/Policy/Config/Update/ActiveHoursStart";
const OWN = "./Vendor/Acme";

const profile = (body, name = "p") => `name: ${name}\ntarget: all\n${body}\n`;
const settings = (...lines) => profile(`settings:\n  ${lines.join("\n  ")}`);
const replace = (uri, data, format = "int") =>
  `<Replace><Item><Target><LocURI>${uri}</LocURI></Target><Meta><Format>${format}</Format></Meta><Data>${data}</Data></Item></Replace>\n`;
const omaExport = (omaUri, value) =>
  JSON.stringify({ omaSettings: [{ "@odata.type": "#microsoft.graph.omaSettingString", omaUri, value }] });

async function load(files, options = { catalog }) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const loaded = await loadProfiles([folder], options);
  const problems = loaded.files.flatMap(({ path, problems }) =>
    problems.map((p) => ({ file: basename(path), ...p })),
  );
  return { ...loaded, folder, problems, errors: problems.filter(({ severity }) => severity === "error") };
}

describe("settings", () => {
  test("a value keeps its text, and its type only suggests a format", async () => {
    const written = ["1", "true", "1.10", "007", '"1"', "' a '"];
    const { files } = await load({ "p.yaml": settings(...written.map((text, i) => `${OWN}/${i}: ${text}`)) });

    expect(files[0].settings.map(({ format, value }) => `${format}:${value}`)).toEqual([
      "int:1",
      "bool:true",
      "float:1.10",
      "chr:007",
      "chr:1",
      "chr: a ",
    ]);
  });

  test("the long form gives formats, secrets, absence and Atomic groups", async () => {
    const { profiles } = await load({
      "p.yaml": settings(
        `${OWN}/a: { format: node, atomic: rule }`,
        `${OWN}/b: { secret: wifi-key, atomic: other }`,
        `${OWN}/c: { format: chr, value: 6, atomic: rule, unchecked: true }`,
        `${OWN}/d: { absent: true }`,
      ),
    });

    expect(profiles[0].settings).toEqual([
      { uri: `${OWN}/a`, format: "node", value: "", atomic: 1 },
      { uri: `${OWN}/b`, secret: "wifi-key", guessedFormat: "chr", atomic: 2 },
      { uri: `${OWN}/c`, format: "chr", value: "6", atomic: 1, unchecked: true },
      { uri: `${OWN}/d`, absent: true },
    ]);
  });

  test.each([
    ["7", "allowed: 0"],
    ["", "has no value"],
    ["[1]", "is a list"],
    ["{ vaule: 1 }", "did you mean value?"],
    ["{ format: int }", "needs a value"],
    ["{ value: 1, secret: a }", "only one of"],
    ["{ value: 1, format: number }", "allowed: int"],
    ["{ secret: A_b }", "a secret's name"],
    ["$FLEET_VAR_X", "unresolved placeholder"],
  ])("the value %s is an error with its line and URI", async (value, cause) => {
    const { errors, profiles } = await load({ "p.yaml": settings(`${CAMERA}: ${value}`) });

    expect(errors).toMatchObject([{ line: 4, uri: CAMERA, message: expect.stringContaining(cause) }]);
    expect(profiles).toEqual([]);
  });

  test("two spellings of a node are one setting, and must agree", async () => {
    const twice = (value) =>
      load({ "p.yaml": settings(`${CAMERA}: 0`, `${CAMERA.replace("/Device", "")}: ${value}`) });

    expect((await twice(0)).profiles[0].settings).toHaveLength(1);
    expect((await twice(1)).errors).toMatchObject([
      { line: 5, message: expect.stringContaining("on line 4") },
    ]);
  });

  test("without a catalog there is one warning for all files", async () => {
    const files = { "a.yaml": settings(`${CAMERA}: 7`), "b.yaml": profile(`settings: { ${HOURS}: 1 }`, "b") };
    const { problems, profiles } = await load(files, {});

    expect(problems).toMatchObject([{ severity: "warning", message: expect.stringContaining("unchecked") }]);
    expect(profiles).toHaveLength(2);
  });

  test("a twin's settings are listed and checked", async () => {
    const section = { a: { uri: CAMERA, value: 7 }, b: { value: 1 }, gone: null };
    const twin = JSON.stringify({ desired: { windows: { settings: section } } });
    const { files, errors } = await load({ "t.json": twin }, { catalog, twins: true });

    expect(files[0].settings).toEqual([{ uri: CAMERA, format: "int", value: "7" }]);
    expect(errors).toMatchObject([{ message: "settings.b has no uri" }, { uri: CAMERA }]);
  });
});

describe("import", () => {
  test("a folder's imports are read once, through the profiles that name them", async () => {
    const { files, problems, profiles } = await load({
      "a.json": omaExport(HOURS, "6"),
      "b.xml": Buffer.from(
        `\uFEFF<?xml version="1.0" encoding="utf-8"?>\r\n${replace(CAMERA, 0)}`,
        "utf16le",
      ),
      "p.yaml": profile("import: [A.json, { file: b.xml }]"),
      "q.yaml": profile("import: b.xml", "q"),
    });

    expect(problems).toEqual([]);
    expect(profiles.map((p) => p.settings.length)).toEqual([2, 1]);
    expect(files.filter(({ kind }) => kind === "import").map((file) => file.settings)).toEqual([
      [{ uri: HOURS, format: "int", value: "6" }],
      [{ uri: CAMERA, format: "int", value: "0" }],
    ]);
  });

  test("an import's error is on its own line and stops the profile, unless it is unchecked", async () => {
    const files = { "a.xml": replace(HOURS, 1) + replace(CAMERA, 7) };
    const checked = await load({ ...files, "p.yaml": profile("import: [a.xml]") });
    const unchecked = await load({
      ...files,
      "p.yaml": profile("import: [{ file: a.xml, unchecked: true }]"),
    });

    expect(checked.profiles).toEqual([]);
    expect(checked.errors).toMatchObject([
      { file: "p.yaml", line: 3 },
      { file: "a.xml", line: 2, uri: CAMERA },
    ]);
    expect(unchecked.profiles[0].settings).toMatchObject([
      { unchecked: true },
      { value: "7", unchecked: true },
    ]);
  });

  test("XML is read in the code page that it declares", async () => {
    const text = `<?xml version="1.0" encoding="windows-1252"?>${replace(OWN, "\xe9\x80", "chr")}`;
    const { files } = await load({ "a.xml": Buffer.from(text, "latin1") }, { imports: true });
    expect(files[0].settings[0].value).toBe("é€");
  });

  test("Atomic groups of different files stay apart", async () => {
    const { profiles } = await load({
      "a.xml": `<Atomic>${replace(`${OWN}/a`, 1)}</Atomic>`,
      "b.xml": `<Atomic>${replace(`${OWN}/b`, 1)}</Atomic>`,
      "p.yaml": profile(`import: [a.xml, b.xml]\nsettings: { ${OWN}/c: { value: 1, atomic: 1 } }`),
    });
    expect(profiles[0].settings.map(({ atomic }) => atomic)).toEqual([1, 2, 3]);
  });

  test.each([
    ["[gone.xml]", "no such file"],
    ["[p.yaml]", "not a SyncML profile"],
    ["[a.xml, ./a.xml]", "imported twice"],
    ["[{ unchecked: true }]", "has no file"],
    ["[broken.txt]", "line 2: not valid JSON"],
  ])("import: %s is refused", async (written, cause) => {
    const files = { "a.xml": replace(CAMERA, 0), "broken.txt": '{"omaSettings":\n[,]}' };
    const { errors } = await load({ ...files, "p.yaml": profile(`import: ${written}`) });
    expect(errors).toMatchObject([{ file: "p.yaml", line: 3, message: expect.stringContaining(cause) }]);
  });

  test.each([
    [`// From Intune\n${omaExport(HOURS, "6")}`, "comments are not allowed"],
    [`\`\`\`json\n${omaExport(HOURS, "6")}\n\`\`\``, "remove the ``` lines"],
  ])("an export with something before its JSON is refused with the cause (%#)", async (text, cause) => {
    const { errors } = await load({ "a.json": text, "p.yaml": profile("import: [a.json]") });
    expect(errors.find(({ file }) => file === "p.yaml").message).toContain(
      `line 1: not valid JSON: ${cause}`,
    );
  });

  test("a file that no profile names can be validated, and not applied", async () => {
    const files = {
      "a.json": omaExport(HOURS, "6"),
      "b.txt": replace(CAMERA, 7),
      "c.xml": "<Package/>",
      "d.txt": "Notes",
    };

    expect((await load(files)).problems).toMatchObject([
      { message: expect.stringContaining('import: ["a.json"]') },
    ]);
    expect((await load(files, { catalog, imports: true })).problems).toMatchObject([
      { file: "b.txt", severity: "error", uri: CAMERA },
      { file: "c.xml", severity: "warning" },
    ]);
  });

  test("more settings than a profile holds are refused", async () => {
    const many = Array.from({ length: 2001 }, (_, i) => replace(`${OWN}/${i}`, 1)).join("");
    const { errors } = await load({ "a.xml": many }, { imports: true });
    expect(errors).toMatchObject([{ message: expect.stringContaining("the limit is 2000") }]);
  });
});

test("any text survives conversion", async () => {
  const pieces = [
    "\n",
    "\r",
    "\t",
    " ",
    "#",
    ": ",
    "'",
    '"',
    "\\",
    "\uF000",
    "\uFEFF",
    "\u0085",
    "\u2028",
    "\0",
    "0",
    "true",
    "~",
    "é",
    "---",
  ];
  const texts = fc.sample(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 30 }), {
    numRuns: 300,
    seed: 1,
  });
  const omaSettings = texts.map((value, i) => ({
    "@odata.type": "#microsoft.graph.omaSettingString",
    omaUri: `${OWN}/${i}`,
    value,
  }));
  const { folder } = await load({ "a.json": JSON.stringify({ omaSettings }) }, {});
  const converted = await convertFile(join(folder, "a.json"));
  const { files } = await load({ "p.yaml": converted.profile }, {});

  expect(files[0].settings.map(({ value }) => value)).toEqual(texts);
});
