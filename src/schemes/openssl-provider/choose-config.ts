// Chooses the provider's config. At run time libcrypto's built-in folder and the program's settings decide that. They
// are not known here, so the nearest config is taken, unless that is ambiguous. The nearest is the one for the same
// Android ABI, and then the one that shares the most folders with the provider.
import { finding } from "../../api/findings.ts";
import type { FileInTree, TreePath } from "../../walk/tree/file-tree.ts";
import type { FindOptions } from "../module.ts";
import {
  agree,
  type JudgedConfig,
  judgeConfig,
  MAIN_CONFIG,
  type Verdict,
  valueIn,
  withoutValue,
} from "./judge-config.ts";
import { isDoubt } from "./problems.ts";
import type { Provider } from "./settings.ts";

const MODULE_CONFIG = /^fipsmodule\.cnf$/i;
const PROVIDER_NAME = /^(lib)?fips\.(so|dll|dylib)$/i;
const ABIS = ["arm64-v8a", "armeabi-v7a", "armeabi", "x86", "x86_64", "riscv64", "mips", "mips64"];
/** Where an APK, an app bundle and an AAR keep their libraries. */
const ABI_FOLDER = /\/(?:lib|jni)\/([^/]+)\/[^/]+$/;
/** More than any number of shared folders. */
const SAME_ABI = 10_000;
const OTHER_ABI = Number.NEGATIVE_INFINITY;
const OTHER_TREE = -1;
const NAME_IT = "name the config that goes with it: --config fipsmodule.cnf";

interface Candidate extends TreePath {
  readonly judged: JudgedConfig;
  readonly nearness: number;
}

/**
 * The cases, in order:
 * - The user named a config: that one.
 * - An openssl.cnf names this very file with `module`: the nearest of those.
 * - An openssl.cnf configures a FIPS provider, and no other provider may be meant: the nearest of those.
 * - A fipsmodule.cnf that no such openssl.cnf includes, and that is nearer than they are: the nearest of those.
 */
export function configOf(provider: Provider, options: FindOptions): Verdict {
  if (options.config) return judgeNamed(options.config, provider, options.isSealing);

  const mains = candidatesNamed(MAIN_CONFIG, provider, options).filter(({ judged }) => judged.isAboutProvider);
  const naming = mains.filter(({ judged }) => judged.loads === "this file");
  const open = mains.filter(({ judged }) => judged.loads === undefined);
  const main = nearestOf([naming, open].find((each) => each.length > 0) ?? mains);
  const mayBeAnothers = main.some(({ judged }) => judged.loads === "another file") || rivalFor(main, provider);
  if (main.length > 0 && !mayBeAnothers) return verdictOf(main, provider);

  const included = new Set(mains.flatMap(({ judged }) => [...judged.config.files.keys()].map((it) => it.shownPath)));
  const unused = candidatesNamed(MODULE_CONFIG, provider, options).filter(
    ({ judged, nearness }) => !included.has(judged.config.file.shownPath) && main.every((it) => nearness > it.nearness),
  );
  return verdictOf(unused.length > 0 ? nearestOf(unused) : main, provider);
}

/**
 * For a provider that holds its own value. It needs no config, so one counts only if it lists the provider, cannot be
 * another's, and is not in doubt.
 */
export function optionalConfigOf(provider: Provider, options: FindOptions): Verdict | undefined {
  const applies = ({ isListed, loads }: JudgedConfig) => isListed && loads !== "another file";
  const mains = options.config ? [] : candidatesNamed(MAIN_CONFIG, provider, options);
  const nearest = nearestOf(mains.filter(({ judged }) => applies(judged)));
  const named = options.config && judgeNamed(options.config, provider);
  if (named ? !applies(named) : rivalFor(nearest, provider)) return undefined;
  const verdict = named ?? verdictOf(nearest, provider);
  return { ...verdict, findings: verdict.findings.filter((found) => !isDoubt(found)) };
}

function judgeNamed({ tree, file }: FileInTree, provider: Provider, isSealing = false): JudgedConfig {
  return judgeConfig(file, { provider, trees: [tree, provider.place.tree], isSealing });
}

function candidatesNamed(name: RegExp, provider: Provider, { elsewhere }: FindOptions): Candidate[] {
  const { place } = provider;
  const inTree = place.tree.findByName(name).map((path) => ({ tree: place.tree, path }));
  return [...inTree, ...elsewhere(name)].flatMap(({ tree, path }) => {
    const file = tree.file(path);
    const nearness = nearnessOf({ tree, path }, place);
    if (!file || nearness === OTHER_ABI) return [];
    return {
      tree,
      path,
      nearness,
      judged: judgeConfig(file, { provider, trees: [tree, place.tree], isSealing: false }),
    };
  });
}

function nearestOf(candidates: readonly Candidate[]): Candidate[] {
  const best = candidates.reduce((most, { nearness }) => Math.max(most, nearness), OTHER_TREE);
  return candidates.filter(({ nearness }) => nearness === best);
}

function verdictOf(nearest: readonly Candidate[], provider: Provider): Verdict {
  const places = [...new Set(nearest.map(({ judged }) => judged.config.file.shownPath))];
  const missing = (message: string) => withoutValue(finding("no-companion", message, { places, remedy: NAME_IT }));
  const [first, ...others] = nearest.map(({ judged }) => judged);
  if (!first) return missing("no fipsmodule.cnf was found for it");
  if (others.some((other) => !agree(first, other))) {
    return missing("several configs are equally near to it, and their values differ");
  }
  const rival = rivalFor(nearest, provider);
  const hasValue = first.expected.kind === "sidecar";
  return rival && hasValue ? missing(`the nearest config has another value, but may be that of ${rival}`) : first;
}

/** A config that fits is this provider's. One that does not may be that of another provider which is as near to it. */
function rivalFor(nearest: readonly Candidate[], { place, digest }: Provider): string | undefined {
  const { tree } = place;
  const own = tree.file(place.path)?.path ?? place.path;
  const isRival = (path: string) =>
    (tree.file(path)?.path ?? own) !== own &&
    nearest.every((config) => nearnessOf(config, { tree, path }) >= config.nearness);
  const rival = nearest.length > 0 ? tree.findByName(PROVIDER_NAME).find(isRival) : undefined;
  const isOwn = ({ judged }: Candidate) => judged.loads === "this file" || valueIn(judged)?.equals(digest());
  return rival === undefined || nearest.every(isOwn) ? undefined : rival;
}

function nearnessOf(config: TreePath, provider: TreePath): number {
  const [configFolders, providerFolders] = [foldersOf(config.path), foldersOf(provider.path)];
  const firstDifference = configFolders.findIndex((name, index) => name !== providerFolders[index]);
  const shared = firstDifference < 0 ? configFolders.length : firstDifference;
  const nearness = config.tree === provider.tree ? shared : OTHER_TREE;
  const [, abi = ""] = ABI_FOLDER.exec(provider.path) ?? [];
  const configAbi = configFolders.findLast((name) => ABIS.includes(name));
  if (!ABIS.includes(abi) || configAbi === undefined) return nearness;
  return configAbi === abi ? SAME_ABI + nearness : OTHER_ABI;
}

function foldersOf(path: string): string[] {
  return path.split("/").slice(0, -1);
}
