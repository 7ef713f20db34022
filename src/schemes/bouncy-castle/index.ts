// Bouncy Castle's FIPS module for Java. It opens the jar that it was loaded from, and takes an HMAC-SHA256 of the names
// and contents of its entries. The expected value is the entry META-INF/HMAC.SHA256. See docs/file-modules.md.
//
// A jar is not an image, and its entries are read asynchronously, so this is no `Scheme`: it gives the verdict itself.
import { createHmac } from "node:crypto";
import { finding, plural } from "../../api/findings.ts";
import type { Finding, Status } from "../../api/result.ts";
import type { Jar, JarEntry } from "../../walk/jar.ts";
import { isForeign, LATEST_RULE, RULES, type Rule } from "./rules.ts";

const KEY = "Legion of the Bouncy Castle Inc.";
const VALUE_ENTRY = "META-INF/HMAC.SHA256";
/** A tool that shades a jar may also move its packages, so these are only the ends of the names. */
const STATUS_CLASS = "/crypto/fips/FipsStatus.class";
const PROVIDER_CLASS = "/jcajce/provider/BouncyCastleFipsProvider.class";
/** Where a war and a Spring Boot jar keep loose classes. */
const CLASS_FOLDER = /^(WEB|BOOT)-INF\/classes\//;
const PROVIDER_INFO = /\(FIPS edition\) v(\d+(?:\.\d+)+)/;
const BUNDLE_VERSION = /^Bundle-Version: *(\d+(?:\.\d+)+)\s*$/m;
const MAX_LISTED = 5;
const KEEP_JAR_WHOLE = "ship Bouncy Castle's jar as it was published, beside your own or nested in it";

export interface JarVerdict {
  readonly status: Status;
  readonly version: string | undefined;
  readonly computed?: Buffer | undefined;
  readonly embedded?: Buffer | undefined;
  readonly findings: readonly Finding[];
}

/** Undefined if the jar does not hold the module. */
export async function judgeJar(jar: Jar): Promise<JarVerdict | undefined> {
  const statusClass = jar.entries.find(({ name }) => name.endsWith(STATUS_CLASS));
  if (!statusClass) return undefined;
  const version = await versionOf(jar);
  if (CLASS_FOLDER.test(statusClass.name)) {
    const message = "the module's classes were taken out of their jar, so its integrity test has nothing to check";
    return { status: "undetermined", version, findings: [finding("shaded-jar", message)] };
  }
  const embedded = await storedValue(jar);
  const known = RULES.find(({ versions }) => versions.test(version ?? ""));
  const hashed = hashedEntries(jar, known ?? LATEST_RULE);
  const duplicate = hashed.find(({ name }, index) => hashed[index + 1]?.name === name);
  const computed = duplicate ? undefined : await hmacOf(hashed);
  if (computed && embedded?.equals(computed)) return { status: "match", version, computed, embedded, findings: [] };

  const causes = explainFailure(hashed, duplicate, embedded);
  if (known?.wasRun) {
    const findings = causes.length > 0 ? causes : [mismatch()];
    return { status: embedded ? "mismatch" : "unsealed", version, computed, embedded, findings };
  }
  const which = version === undefined ? "a jar that states no version" : `version ${version}`;
  const doubt = finding("unknown-rule", `the value does not fit, but how ${which} hashes its jar is not confirmed`, {
    effect: "this tool cannot tell whether its self-test passes",
    remedy: "run `java -cp THE.jar org.bouncycastle.util.DumpInfo`, or compare the jar with the published one",
  });
  return { status: "undetermined", version, embedded, findings: [...causes, doubt] };
}

/** A shaded jar has the application's manifest, so the version in the provider's own class comes first. */
async function versionOf(jar: Jar): Promise<string | undefined> {
  const provider = jar.entries.find(({ name }) => name.endsWith(PROVIDER_CLASS));
  const inClass = PROVIDER_INFO.exec((await provider?.text()) ?? "")?.[1];
  return inClass ?? BUNDLE_VERSION.exec(await jar.manifest())?.[1];
}

/** The first line, in hex. Java's zip reader takes the last of several entries with one name. */
async function storedValue(jar: Jar): Promise<Buffer | undefined> {
  const text = await jar.entries.findLast(({ name }) => name === VALUE_ENTRY)?.text();
  const digits = text?.split(/[\r\n]/, 1)[0]?.replace(/[ \t]/g, "") ?? "";
  return /^[0-9a-f]{64}$/i.test(digits) ? Buffer.from(digits, "hex") : undefined;
}

/** In the order of Java's String.compareTo, which like JavaScript's `<` compares UTF-16 units. */
function hashedEntries({ entries }: Jar, rule: Rule): JarEntry[] {
  return entries
    .filter(({ name }) => !rule.leavesOut(name))
    .sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
}

/** For each entry: `[`, its name, its size as 8 big-endian bytes, `]` and its contents. Then `[END]`. */
async function hmacOf(entries: readonly JarEntry[]): Promise<Buffer> {
  const hmac = createHmac("sha256", KEY);
  for (const entry of entries) {
    await entry.use((contents) => {
      const size = Buffer.alloc(8);
      size.writeBigUInt64BE(BigInt(contents.size));
      hmac.update(`[${entry.name}`).update(size).update("]");
      for (const { bytes } of contents.chunks()) hmac.update(bytes);
    });
  }
  return hmac.update("[END]").digest();
}

function explainFailure(
  hashed: readonly JarEntry[],
  duplicate: JarEntry | undefined,
  embedded: Buffer | undefined,
): Finding[] {
  const foreign = hashed.map(({ name }) => name).filter(isForeign);
  const findings: Finding[] = [];
  if (foreign.some((name) => name.endsWith(STATUS_CLASS))) {
    findings.push(finding("shaded-jar", "the module's packages were renamed, and it hashes the names of its classes"));
  } else if (foreign.length > 0) {
    const message = `the module was merged into a jar with ${plural(foreign.length, "other file")}, and hashes those too`;
    findings.push(finding("shaded-jar", message, { places: foreign.slice(0, MAX_LISTED) }));
  }
  if (duplicate) {
    findings.push(finding("shaded-jar", `the jar has two entries named ${duplicate.name}, which the module refuses`));
  }
  if (!embedded) {
    const message = `${VALUE_ENTRY} is missing, or does not begin with 64 hex digits`;
    findings.push(finding("never-sealed", message, { remedy: KEEP_JAR_WHOLE }));
  }
  return findings;
}

function mismatch(): Finding {
  const message = `the value in ${VALUE_ENTRY} is not the HMAC of the jar's entries`;
  return finding("fingerprint-mismatch", message, { remedy: KEEP_JAR_WHOLE });
}
