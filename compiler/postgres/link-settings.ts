import type { Link } from "../config/model.js";
import type { ConfigContext } from "../directives/directive.js";
import { suggest } from "../suggest.js";
import { isRecord } from "../values/json.js";
import { type DatabaseLink, TEXT_SETTINGS } from "./model.js";

export const LINK_DEFAULTS = { poolSize: 10, poolTimeout: 10_000, statementTimeout: 30_000, prepare: true };

const META_KEYS = ["role", "settings", ...Object.keys(LINK_DEFAULTS)];
const RESERVED_SETTINGS = ["role", "session_authorization", "client_encoding", "statement_timeout"];
const DAY = 86_400_000;

/** A GraphQL key cannot hold a dot, so `app.tenant` is also written `{app: {tenant: …}}` or as a key and a value. */
function flattenSettings(settings: unknown, prefix = ""): [string, unknown][] | undefined {
  if (Array.isArray(settings)) {
    const arePairs = settings.every((pair) => isRecord(pair) && typeof pair.key === "string" && "value" in pair);
    return arePairs ? settings.map(({ key, value }) => [key, value]) : undefined;
  }
  if (!isRecord(settings)) return undefined;
  return Object.entries(settings).flatMap(([key, value]): [string, unknown][] =>
    isRecord(value) ? (flattenSettings(value, `${prefix}${key}.`) ?? []) : [[prefix + key, value]],
  );
}

/** Reads the `meta` of a Postgres link. */
export function readLinkSettings({ meta, at }: Link, config: ConfigContext): Omit<DatabaseLink, "id" | "url"> {
  const refuse = (message: string, hint: string) => config.error({ code: "invalid-link-meta", message, at, hint });
  for (const key of Object.keys(meta)) {
    if (!META_KEYS.includes(key)) refuse(`A Postgres link has no setting "${key}".`, suggest(key, META_KEYS));
  }

  const wholeNumber = (key: "poolSize" | "poolTimeout" | "statementTimeout", least: number, most: number): number => {
    const value = meta[key] ?? LINK_DEFAULTS[key];
    if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
    refuse(
      `"${key}" must be a whole number from ${least} to ${most}.`,
      `The default is ${LINK_DEFAULTS[key]}${key === "poolSize" ? " connections" : " milliseconds"}.`,
    );
    return LINK_DEFAULTS[key];
  };
  if (meta.prepare !== undefined && typeof meta.prepare !== "boolean")
    refuse('"prepare" must be true or false.', "Write it without quotes.");

  const settings = flattenSettings(meta.settings ?? {}) ?? [];
  if (!flattenSettings(meta.settings ?? {}))
    refuse(
      '"settings" must name each setting and its value.',
      'Write settings: {app: {tenant: "{{.claims.tenant}}"}}.',
    );
  for (const [name] of settings) {
    if (RESERVED_SETTINGS.includes(name.toLowerCase()) || Object.hasOwn(TEXT_SETTINGS, name.toLowerCase()))
      refuse(`The setting "${name}" is managed by GQLForge.`, 'Remove it. "role" and "statementTimeout" go in "meta".');
  }
  if (typeof meta.role === "string") settings.push(["role", meta.role]);
  else if (meta.role !== undefined) refuse('"role" must be a string.', 'Write role: "{{.claims.role}}" or a name.');

  return {
    session: settings.map(([name, value]) => [name, config.template(value, at, ["claims", "headers", "env", "vars"])]),
    poolSize: wholeNumber("poolSize", 1, 1000),
    poolTimeout: wholeNumber("poolTimeout", 1, DAY),
    statementTimeout: wholeNumber("statementTimeout", 0, DAY),
    prepare: meta.prepare !== false,
  };
}
