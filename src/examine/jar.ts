// Examines a jar that has classes of Bouncy Castle, which may be its FIPS module or its ordinary library.
import type { ByteSource } from "../../formats/source.ts";
import type { Result } from "../api/result.ts";
import { type DetectedLibrary, detectInJar } from "../detectors/index.ts";
import { type JarVerdict, judgeJar } from "../schemes/bouncy-castle/index.ts";
import { JAR_SCHEME } from "../schemes/index.ts";
import { openJar } from "../walk/jar.ts";
import type { Context } from "./context.ts";

export interface JarExamination {
  /** Undefined if it holds no module. */
  readonly result: Result | undefined;
  readonly otherCrypto: readonly DetectedLibrary[];
}

const TITLE = "Bouncy Castle FIPS Java API";
const MODE = {
  fipsMode: "decided at run time",
  fipsModeReason: "the program must load the provider, and set org.bouncycastle.fips.approved_only",
} as const;

export async function examineJar(path: string, file: ByteSource, context: Context): Promise<JarExamination> {
  const jar = await openJar(path, file);
  const verdict = await judgeJar(jar);
  const result = verdict && (context.scheme ?? JAR_SCHEME) === JAR_SCHEME ? toResult(path, verdict) : undefined;
  if (!context.detectsOtherCrypto) return { result, otherCrypto: [] };
  const names = jar.entries.map(({ name }) => name);
  return {
    result: result && { ...result, ...MODE },
    otherCrypto: detectInJar({ names, manifest: await jar.manifest(), hasModule: verdict !== undefined }),
  };
}

function toResult(path: string, { status, version, computed, embedded, findings }: JarVerdict): Result {
  return {
    path,
    format: "jar",
    arch: "jvm",
    slice: null,
    scheme: JAR_SCHEME,
    status,
    algorithm: computed ? "hmac-sha256" : null,
    computed: computed?.toString("hex") ?? null,
    embedded: embedded?.toString("hex") ?? null,
    version: version === undefined ? TITLE : `${TITLE} ${version}`,
    identity: { name: TITLE, version: version ?? null, kind: "module" },
    details: {},
    ranges: [],
    slot: null,
    findings,
  };
}
