// Which config is the provider's. The program's own settings decide that, so in a tree the nearest one stands in.
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { nameIn, sharedFolders } from "../../io/paths.ts";
import type { Neighbour } from "../../walk/neighbours.ts";
import { hashSource } from "../digest.ts";
import type { FindOptions, Module } from "../module.ts";
import { readConfig } from "./config.ts";

export const CONFIG_NAME = /^fipsmodule\.cnf$/i;
export const PROVIDER_NAME = /^fips\.(so|dll|dylib)$/i;

type Found = Pick<Module, "expected" | "findings">;

const NAME_IT = "name the config that goes with it: --config fipsmodule.cnf";

export function configOf(options: FindOptions, key: Buffer): Found {
  const { config, path, neighbours, file } = options;
  if (config) return fromConfig(config);

  const configs = neighbours.filter((neighbour) => CONFIG_NAME.test(nameIn(neighbour.path)));
  const nearness = Math.max(...configs.map((each) => sharedFolders(each.path, path)));
  const nearest = configs.filter((each) => sharedFolders(each.path, path) === nearness);
  const [first, ...others] = nearest.map(fromConfig);
  if (!first) return missing("no fipsmodule.cnf goes with it", []);
  const valueIn = ({ expected }: Found) =>
    expected.kind === "sidecar" ? expected.sidecar.embedded?.toString("hex") : undefined;
  const places = nearest.map((each) => each.path);
  if (others.some((other) => valueIn(other) !== valueIn(first))) {
    return missing("several configs are as near to it, and their values differ", places);
  }

  // A config that fits is this provider's. One that does not may be another's.
  const isRival = (other: Neighbour) =>
    other.path !== path &&
    PROVIDER_NAME.test(nameIn(other.path)) &&
    places.every((place) => sharedFolders(other.path, place) >= nearness);
  const rival = neighbours.find(isRival);
  if (!rival || valueIn(first) === hashSource(file, "sha256", key).toString("hex")) return first;
  return missing(`the nearest config has another value, but may be that of ${rival.path}`, places);
}

function missing(message: string, places: readonly string[]): Found {
  return lacking(finding("no-companion", message, { places, remedy: NAME_IT }));
}

function lacking(why: Finding): Found {
  return { expected: { kind: "sidecar-missing" }, findings: [why] };
}

function fromConfig(neighbour: Neighbour): Found {
  const config = readConfig(neighbour);
  if ("code" in config) return lacking(config);
  return { expected: { kind: "sidecar", sidecar: config.sidecar }, findings: config.findings };
}
