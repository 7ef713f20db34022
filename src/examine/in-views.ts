// Examines a binary in each file tree that holds it, and merges the verdicts that agree.
//
// A `View` is one such tree, with the binary's names in it, and its `Surroundings` are all its views. Most binaries
// have one view and one name. But a file may have several hard links, of which only one has the sidecar files beside
// it. And a layer has a view for each container image that uses it, or, if no manifest gives the order of the layers,
// one for each order that is tried.
import { posix } from "node:path";
import { finding } from "../api/findings.ts";
import { SCHEMES } from "../schemes/index.ts";
import { binaryFacts, usesSidecar } from "../schemes/module.ts";
import type { Located } from "../walk/located.ts";
import type { View } from "../walk/tree/layers.ts";
import type { Surroundings } from "../walk/tree/surroundings.ts";
import type { Context } from "./context.ts";
import type { Examination } from "./examination.ts";
import { examine } from "./index.ts";

export function needsOtherFiles({ module }: Examination): boolean {
  return module !== undefined && (usesSidecar(module) || module.readsOtherFiles === true);
}

/** A module whose fingerprint is embedded in it has the same verdict in every tree, and is reported once. */
export function examineInViews(located: Located, context: Context, surroundings: Surroundings): Examination[] {
  const examineIn = (view: View) => examineInView(located, context, view, surroundings);
  const outcomes = new Map<string, { examinations: Examination[]; images: string[] }>();
  for (const view of surroundings.views()) {
    const examinations = examineIn(view);
    const outcome = outcomes.get(outcomeKey(examinations)) ?? { examinations, images: [] };
    outcome.images.push(...(view.image === undefined ? [] : [view.image]));
    outcomes.set(outcomeKey(examinations), outcome);
  }
  const all = [...outcomes.values()];
  const first = all[0]?.examinations ?? [];
  const dependent = all.flatMap(({ examinations }) => examinations.filter(needsOtherFiles));
  if (dependent.length === 0) return first;
  const selfContained = first.filter((each) => each.module && !needsOtherFiles(each));
  const { unknownOrder } = surroundings;
  if (unknownOrder) {
    // A mismatch with another layer's sidecar proves nothing: that layer may lie above this one, and be meant for a
    // later copy of the binary. So a mismatch stands only if the binary's own layer shows it.
    const failsAlike = () => outcomeKey(examineIn(unknownOrder.ownLayer())) === outcomeKey(first);
    const isOrderIrrelevant =
      all.length === 1 && (dependent.every(({ status }) => status !== "mismatch") || failsAlike());
    return [...selfContained, ...withUnknownOrder(dependent, isOrderIrrelevant, unknownOrder.cause)];
  }
  if (all.length === 1) return first;
  const labelled = all.flatMap(({ examinations, images }) =>
    examinations.filter(needsOtherFiles).map((each) => ({ ...each, containerImage: images.join(", ") })),
  );
  return [...selfContained, ...labelled];
}

function outcomeKey(examinations: readonly Examination[]): string {
  const outcomes = examinations.filter(needsOtherFiles).map(({ scheme, status, embedded, findings }) => {
    const errors = findings.filter(({ severity }) => severity === "error").map(({ code }) => code);
    return [scheme, status, embedded?.toString("hex"), errors];
  });
  return JSON.stringify(outcomes);
}

function withUnknownOrder(
  examinations: readonly Examination[],
  isOrderIrrelevant: boolean,
  cause: string,
): Examination[] {
  const message = `the order of the image's layers is not known: ${cause}`;
  if (isOrderIrrelevant) {
    const warning = finding("unknown-layer-order", message, {
      severity: "warning",
      effect: "none for this module, since the layers agree on its sidecar files",
    });
    return examinations.map((each) => ({ ...each, findings: [...each.findings, warning] }));
  }
  const oneOfEach = new Map(examinations.map((each) => [each.scheme, each]));
  return [...oneOfEach.values()].map(({ module, ...each }) => ({
    ...each,
    ...(module && { module: { ...module, expected: { kind: "sidecar-missing" } } }),
    status: "undetermined",
    embedded: undefined,
    findings: [finding("unknown-layer-order", message)],
  }));
}

/**
 * A file with hard links is judged under those of its names that have sidecar files, or else under those that start
 * with its soname, and the first that fails counts. ostree, for one, also links each file under a name made from its
 * hash, which has no sidecars and must be ignored. An archive has one member for all the names, but a folder gives a
 * result for each, so there the other names are looked for only when this one lacks its sidecar.
 */
function examineInView(located: Located, context: Context, view: View, { elsewhere }: Surroundings): Examination[] {
  const { tree, paths } = view;
  const examineAt = (path: string) => examine(located, context, { tree, path }, elsewhere);
  const [own = "/"] = paths;
  const first = examineAt(own);
  const lacksSidecar = first.some(({ module }) => module?.expected.kind === "sidecar-missing");
  const file = lacksSidecar && paths.length === 1 ? tree.file(own) : undefined;
  const names = file ? tree.hardLinksOf(file.node) : paths;
  if (names.length < 2) return first;
  const facts = binaryFacts(located.image);
  const withSidecars = names.filter((path) =>
    SCHEMES.some(({ sidecars }) => sidecars?.mayApply?.({ tree, path }, facts)),
  );
  const bySoname = names.filter((path) => facts.soname !== undefined && posix.basename(path).startsWith(facts.soname));
  const outcomes = (withSidecars.length > 0 ? withSidecars : bySoname).toSorted().map(examineAt);
  const fails = ({ status, findings }: Examination) =>
    status !== "match" || findings.some(({ severity }) => severity === "error");
  return outcomes.find((examinations) => examinations.filter(needsOtherFiles).some(fails)) ?? outcomes[0] ?? first;
}
