// Chooses the provider's fipsmodule.cnf. At run time the program's settings decide that. They are not known here, so
// the config that shares the most folders with the provider is taken, unless that is ambiguous.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { TreeFile } from "../../walk/tree/file-tree.ts";
import { hashSource } from "../digest.ts";
import type { FindOptions, Module } from "../module.ts";
import { readConfig } from "./config.ts";

export const CONFIG_NAME = /^fipsmodule\.cnf$/i;
const PROVIDER_NAME = /^fips\.(so|dll|dylib)$/i;

type ChosenConfig = Pick<Module, "expected" | "findings">;

const NAME_IT = "name the config that goes with it: --config fipsmodule.cnf";

export function configOf(options: FindOptions, key: Buffer): ChosenConfig {
  const { config, place, file } = options;
  if (config) return fromConfig(config.file);

  const { tree } = place;
  const inTree = tree.findByName(CONFIG_NAME).filter((path) => tree.file(path));
  const nearness = Math.max(...inTree.map((path) => commonFolderCount(path, place.path)));
  const paths = inTree.filter((path) => commonFolderCount(path, place.path) === nearness);
  const found = paths.length > 0 ? paths.map((path) => ({ tree, path })) : options.elsewhere(CONFIG_NAME);
  const nearest = found.flatMap((each) => each.tree.file(each.path) ?? []);
  const [first, ...others] = nearest.map(fromConfig);
  if (!first) return missing("no fipsmodule.cnf was found for it", []);
  const valueIn = ({ expected }: ChosenConfig) =>
    expected.kind === "sidecar" ? expected.sidecar.embedded?.toString("hex") : undefined;
  const places = nearest.map(({ shownPath }) => shownPath);
  if (others.some((other) => valueIn(other) !== valueIn(first))) {
    return missing("several configs are equally near to it, and their values differ", places);
  }

  // A config that fits is this provider's. One that does not may be another's.
  const isRival = (other: string) =>
    other !== place.path && paths.every((path) => commonFolderCount(other, path) >= nearness);
  const rival = tree.findByName(PROVIDER_NAME).find(isRival);
  if (!rival || valueIn(first) === hashSource(file, "sha256", key).toString("hex")) return first;
  return missing(`the nearest config has another value, but may be that of ${rival}`, places);
}

function commonFolderCount(a: string, b: string): number {
  const [ours, theirs] = [a.split("/").slice(0, -1), b.split("/").slice(0, -1)];
  const firstDifference = ours.findIndex((name, index) => name !== theirs[index]);
  return firstDifference < 0 ? ours.length : firstDifference;
}

function missing(message: string, places: readonly string[]): ChosenConfig {
  return lacking(finding("no-companion", message, { places, remedy: NAME_IT }));
}

function lacking(why: Finding): ChosenConfig {
  return { expected: { kind: "sidecar-missing" }, findings: [why] };
}

function fromConfig(file: TreeFile): ChosenConfig {
  const config = readConfig(file);
  if ("code" in config) return lacking(config);
  return { expected: { kind: "sidecar", sidecar: config.sidecar }, findings: config.findings };
}
