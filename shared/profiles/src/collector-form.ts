import { CollectorLimits, CollectorQuery, CollectorSettings, LogPathPart, TraceLevel } from "@muster/model";
import { z } from "zod";
import { anyScalar, Flag, fromText, word } from "./scalar-form.ts";

export const DEFAULT_SIZE_MB = 4;

// A twin says "yes" and "no", which editors that read YAML 1.1 see as booleans.
const YesNo = fromText(
  (text) =>
    text
      .toLowerCase()
      .replace(/^true$/, "yes")
      .replace(/^false$/, "no"),
  z.enum(["yes", "no"], "allowed: yes, no"),
).meta({ type: ["string", "boolean"], enum: ["yes", "no", true, false] });

const SIZE_RULE = `a size is a whole number of megabytes from 1 to ${CollectorLimits.sizeMB}`;
const Size = fromText(
  (text) => (/^\d+(\.0+)?\s*(MB)?$/i.test(text) ? Number.parseInt(text, 10) : text),
  z.int(SIZE_RULE).min(1, SIZE_RULE).max(CollectorLimits.sizeMB, SIZE_RULE),
);

const PathPart = z.union([LogPathPart, z.literal("")]).meta(anyScalar);

export const WrittenGuid = z
  .string()
  .regex(
    /^\{?[\dA-Fa-f]{8}(-[\dA-Fa-f]{4}){3}-[\dA-Fa-f]{12}\}?$/,
    "a provider is a GUID, such as 2F07E2EE-15DB-40F1-90EF-9D7BA282188A; `logman query providers` lists them on Windows",
  );

export const Level = word(TraceLevel.options);

export const ProviderForm = z.strictObject({
  traceLevel: Level.optional().describe("This level and those more severe. Default: verbose."),
  keywords: z
    .string()
    .regex(/^((0[xX])?[\dA-Fa-f]{1,16})?$/, "keywords are up to 16 hex digits, such as 0x10")
    .meta({ type: ["string", "number"] })
    .optional()
    .describe("MatchAnyKeyword in hex, with or without 0x. Default: all events."),
  enabled: Flag.optional().describe("Default: true."),
  type: word(["provider"]).optional().describe("As in a twin. It is not needed."),
});

const ProviderMap = z.record(WrittenGuid, z.union([Level, ProviderForm, z.null()]));

export const SettingsForm = z.strictObject({
  started: Flag.optional().describe("Stopping a collector saves its file. Default: true."),
  traceLogFileMode: word(CollectorSettings.shape.traceLogFileMode.options)
    .optional()
    .describe("At the size limit, sequential stops and circular overwrites. Default: sequential."),
  logFileSizeLimitMB: Size.optional().describe(`Default: ${DEFAULT_SIZE_MB}.`),
  logFileFolder: PathPart.optional().describe("Twin devices only. Default: the collector's name."),
  logFileName: PathPart.optional().describe("Twin devices only. Default: the collector's name and the time."),
  providers: z
    .union([ProviderMap, z.array(z.union([WrittenGuid, ProviderMap]))])
    .nullish()
    .describe("By GUID, each with its trace level or its properties."),
});

export const CollectorForm = SettingsForm.extend({
  reportProperties: YesNo.optional().describe("Whether a twin device reports the collector. Default: yes."),
  applyProperties: YesNo.optional().describe("With no, the collector is only watched. Default: yes."),
});

export const Query = word(CollectorQuery.options);

export const CollectorsForm = z
  .object({ "?": Query.optional().describe("What devices report of the collectors that nobody names.") })
  .catchall(CollectorForm);
