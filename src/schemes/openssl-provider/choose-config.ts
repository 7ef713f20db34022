// Chooses the provider's fipsmodule.cnf. At run time the program's settings decide that. They are not known here, so
// the config that shares the most folders with the provider is taken, unless that is ambiguous.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { baseNameOf, commonFolderCount } from "../../io/paths.ts";
import type { SidecarFile } from "../../walk/sidecars.ts";
import { hashSource } from "../digest.ts";
import type { FindOptions, Module } from "../module.ts";
import { readConfig } from "./config.ts";

export const CONFIG_NAME = /^fipsmodule\.cnf$/i;
export const PROVIDER_NAME = /^fips\.(so|dll|dylib)$/i;

type ChosenConfig = Pick<Module, "expected" | "findings">;

const NAME_IT = "name the config that goes with it: --config fipsmodule.cnf";

export function configOf(options: FindOptions, key: Buffer): ChosenConfig {
  const { config, path, file } = options;
  if (config) return fromConfig(config);

  const configs = options.sidecarCandidates.filter((candidate) => CONFIG_NAME.test(baseNameOf(candidate.path)));
  const nearness = Math.max(...configs.map((each) => commonFolderCount(each.path, path)));
  const nearest = configs.filter((each) => commonFolderCount(each.path, path) === nearness);
  const [first, ...others] = nearest.map(fromConfig);
  if (!first) return missing("no fipsmodule.cnf goes with it", []);
  const valueIn = ({ expected }: ChosenConfig) =>
    expected.kind === "sidecar" ? expected.sidecar.embedded?.toString("hex") : undefined;
  const places = nearest.map((each) => each.path);
  if (others.some((other) => valueIn(other) !== valueIn(first))) {
    return missing("several configs are as near to it, and their values differ", places);
  }

  // A config that fits is this provider's. One that does not may be another's.
  const isRival = (other: SidecarFile) =>
    other.path !== path &&
    PROVIDER_NAME.test(baseNameOf(other.path)) &&
    places.every((place) => commonFolderCount(other.path, place) >= nearness);
  const rival = options.sidecarCandidates.find(isRival);
  if (!rival || valueIn(first) === hashSource(file, "sha256", key).toString("hex")) return first;
  return missing(`the nearest config has another value, but may be that of ${rival.path}`, places);
}

function missing(message: string, places: readonly string[]): ChosenConfig {
  return lacking(finding("no-companion", message, { places, remedy: NAME_IT }));
}

function lacking(why: Finding): ChosenConfig {
  return { expected: { kind: "sidecar-missing" }, findings: [why] };
}

function fromConfig(candidate: SidecarFile): ChosenConfig {
  const config = readConfig(candidate);
  if ("code" in config) return lacking(config);
  return { expected: { kind: "sidecar", sidecar: config.sidecar }, findings: config.findings };
}
