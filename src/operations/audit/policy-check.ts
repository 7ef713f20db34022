// Checks that a value is a policy. A key that we do not know is an error, since a misspelt `sunset` or `expires` would
// otherwise weaken the policy unseen. schema/policy.schema.json says the same for editors, and a test compares the two.
import type { Policy } from "../../api/audit.ts";
import { IncoreError } from "../../api/errors.ts";
import { SCHEME_NAMES } from "../../schemes/index.ts";
import { isDay } from "./days.ts";

interface KeyRule {
  readonly accepts: (value: unknown) => boolean;
  /** Follows "must be". */
  readonly expected: string;
  readonly isRequired?: boolean;
  /** For a list: the keys of each item. */
  readonly items?: KeyRules;
}

type KeyRules = Readonly<Record<string, KeyRule>>;

const isText = (value: unknown) => typeof value === "string" && value.trim() !== "";

const TEXT: KeyRule = { accepts: isText, expected: "text in double quotes, and not empty" };
const DAY: KeyRule = { accepts: isDay, expected: 'a day as "YYYY-MM-DD"' };
const listOf = (items: KeyRules): KeyRule => ({ accepts: Array.isArray, expected: "a list, in [ ]", items });

const POLICY_KEYS: KeyRules = {
  $schema: TEXT,
  allow: listOf({
    module: {
      accepts: (value) => SCHEME_NAMES.some((name) => name === value),
      expected: `one of ${SCHEME_NAMES.join(", ")}`,
      isRequired: true,
    },
    name: TEXT,
    // As a number, 2.10 would be read as 2.1.
    version: { accepts: (value) => value === null || isText(value), expected: "text in double quotes, or null" },
    certificate: { accepts: (value) => Number.isInteger(value) || isText(value), expected: "text or a whole number" },
    sunset: DAY,
    required: { accepts: (value) => typeof value === "boolean", expected: "true or false, without quotes" },
  }),
  waive: listOf({
    path: { ...TEXT, isRequired: true },
    name: TEXT,
    reason: { ...TEXT, isRequired: true },
    expires: DAY,
  }),
};

const MAX_LISTED = 5;

/** `source` names the policy in the error. */
export function checkedPolicy(value: unknown, source: string): Policy {
  const mistakes = mistakesIn(value, POLICY_KEYS, "");
  if (mistakes.length === 0) return value as Policy;
  const more = mistakes.length > MAX_LISTED ? [`and ${mistakes.length - MAX_LISTED} more mistakes`] : [];
  throw new IncoreError("usage", `${source}: ${[...mistakes.slice(0, MAX_LISTED), ...more].join("; ")}`);
}

/** `place` is such as `allow[2]`, and is empty at the top. */
function mistakesIn(value: unknown, rules: KeyRules, place: string): string[] {
  const [subject, keys] = [place || "the top level", Object.keys(rules).join(", ")];
  if (Object.prototype.toString.call(value) !== "[object Object]")
    return [`${subject} must be an object, in { }, with the keys ${keys}`];
  const object = value as Record<string, unknown>;
  const unknownKeys = Object.keys(object).filter((key) => !Object.hasOwn(rules, key));
  return [
    ...unknownKeys.map((key) => `${subject} has the unknown key ${JSON.stringify(key)} (its keys are ${keys})`),
    ...Object.entries(rules).flatMap(([key, { accepts, expected, isRequired, items }]) => {
      const [field, name] = [object[key], place ? `${place}.${key}` : key];
      if (field === undefined) return isRequired ? `${subject} lacks the key "${key}"` : [];
      if (!accepts(field)) return `${name} is ${shown(field)}, but must be ${expected}`;
      return items ? (field as unknown[]).flatMap((item, index) => mistakesIn(item, items, `${name}[${index}]`)) : [];
    }),
  ];
}

function shown(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (Array.isArray(value)) return "a list";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
