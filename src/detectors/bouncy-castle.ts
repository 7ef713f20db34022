// Ordinary Bouncy Castle keeps its algorithms in the packages crypto.engines and crypto.digests. The FIPS jar has
// neither, nor do the jars that only call a provider, such as bcpkix. A copy that was moved to a package of another
// name is told by classes that are peculiar to it. One whose classes were renamed is missed.
import type { DetectedLibrary } from "./detector.ts";

export interface JarToDetect {
  /** The names of its file entries. */
  readonly names: readonly string[];
  /** The text of META-INF/MANIFEST.MF. Empty if it has none. */
  readonly manifest: string;
  /** Whether it holds Bouncy Castle's FIPS module. */
  readonly hasModule: boolean;
}

const ALGORITHM_CLASS = /(?:bouncy|spongy)castle\/crypto\/(?:engines\/\w+Engine|digests\/\w+Digest)\.class$/;
const PECULIAR_CLASS = /\/crypto\/(?:engines\/AES(?:Light)?Engine|digests\/(?:General|SHA256)Digest)\.class$/;
const IS_PROVIDER = /^(?:Bundle-SymbolicName: bcprov|Extension-Name: org\.bouncycastle\.bcprovider)/m;
const VERSION_HEADERS = [/^Bundle-Version: (\d[\w.-]{0,31})\r?$/m, /^Implementation-Version: (\d[\w.-]{0,31})\r?$/m];

export function detectInJar({ names, manifest, hasModule }: JarToDetect): DetectedLibrary[] {
  const name = names.find((each) => ALGORITHM_CLASS.test(each)) ?? names.find((each) => PECULIAR_CLASS.test(each));
  if (!name) return [];
  // A fat jar's manifest gives the application's version.
  const headers = IS_PROVIDER.test(manifest) ? VERSION_HEADERS : [];
  const [version = null] = headers.flatMap((header) => header.exec(manifest)?.[1] ?? []);
  const evidence = `it holds the class ${name}${hasModule ? ", which is not part of the FIPS module beside it" : ""}`;
  return [{ name: "Bouncy Castle", version, evidence }];
}
