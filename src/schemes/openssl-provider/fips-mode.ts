// Whether a main config that activates the provider also makes programs use it. libcrypto takes an algorithm from any
// active provider that has it, unless the default properties ask for `fips=yes`. The cases, in order:
// - The default properties have `fips=yes`: on.
// - They have `fips=no`, which rules this provider out: off.
// - No other provider with algorithms is activated: on. The default provider is then not loaded either.
// - Otherwise each program's own requests decide.
import { decidedAtRunTime, type ModeAtStart } from "../module.ts";
import { coreSetting, type Listing, OFF, stepsFrom, withoutPrefix } from "./provider-section.ts";
import { type Config, settingsIn } from "./read-config.ts";

const WITHOUT_ALGORITHMS = ["base", "null"];
const TRUE = /^(y|yes|true)$/i;

export function modeOfActivated(config: Config, listing: Listing): ModeAtStart {
  const path = config.file.shownPath;
  const steps = stepsFrom(config, listing.start);
  const lines = steps.flatMap(({ module, setting }) =>
    module === "alg_section" ? settingsIn(config, setting.value) : [],
  );
  // Each of the two keys replaces or extends what came before, so the last that speaks of FIPS counts.
  let wanted: string | undefined;
  for (const { name, value } of lines) {
    if (name === "default_properties") wanted = fipsProperty(value);
    if (name === "fips_mode") wanted = TRUE.test(value) ? "yes" : undefined;
  }
  if (wanted === "yes") return { mode: "on", reason: `${path} activates it, and its default properties have fips=yes` };
  if (wanted === "no") return { mode: "off", reason: `the default properties in ${path} have fips=no` };

  const others = steps.flatMap(({ module, setting }) => {
    const section = module === "provider" && setting !== listing.entry ? config.sections.get(setting.value) : undefined;
    const activate = coreSetting(section, "activate");
    const name = coreSetting(section, "identity")?.value ?? withoutPrefix(setting.name);
    return activate && !OFF.test(activate.value) && !WITHOUT_ALGORITHMS.includes(name) ? name : [];
  });
  if (others.length === 0) return { mode: "on", reason: `${path} activates it, and no other provider of algorithms` };
  return decidedAtRunTime(`${path} also activates ${others.join(", ")}, and its default properties lack fips=yes`);
}

/** The value that a property query requires. A name alone means `yes`, and one after `?` is only a preference. */
function fipsProperty(query: string): string | undefined {
  const clauses = query
    .toLowerCase()
    .replace(/[\s"']/g, "")
    .split(",");
  if (clauses.includes("fips") || clauses.includes("fips=yes")) return "yes";
  return clauses.includes("fips=no") || clauses.includes("fips!=yes") ? "no" : undefined;
}
