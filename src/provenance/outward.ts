// Judges the references that leave the module. What they reach cannot be proved. But all uses of a name must lead to
// one place, and that place must have the name if the file has names.
import { locate } from "../../formats/areas.ts";
import { hex } from "../../formats/format-error.ts";
import { lazy } from "../../formats/lazy.ts";
import { segmentAt } from "../../formats/memory.ts";
import type { OutsideReference } from "../api/result.ts";
import { isCode } from "./atoms.ts";
import { describeEnd, mayBeStub } from "./inward.ts";
import { type Objections, wrongWay } from "./objections.ts";
import type { Use } from "./overlay.ts";
import { GOT_SYMBOL, type Placement } from "./placement.ts";
import type { Hop, Route } from "./routes.ts";
import { knownFunctions } from "./unwinding.ts";
import { entryOf, Votes } from "./votes.ts";

/** `named` if the file bears the name out, `unnamed` if it is silent, and else what is wrong. */
type Standing = "named" | "unnamed" | "misnamed" | Doubtful;

interface Doubtful {
  readonly doubt: string;
  /** It need not end where the name's other uses do. */
  readonly standsApart?: boolean;
}

const NOTHING = "nothing";
const STUB_SECTION = /plt|stub/;

interface Followed {
  readonly use: Use;
  readonly route: Route;
  readonly end: string;
}

export function judgeOutward(placement: Placement, uses: readonly Use[], objections: Objections): OutsideReference[] {
  const byName = new Map<string, Followed[]>();
  for (const use of uses) {
    const route = routeToSymbol(placement, use);
    if (route) {
      const end = leadsNowhere(placement, use, route) ? NOTHING : describeEnd(placement, route.at(-1));
      entryOf(byName, use.symbol.name, () => []).push({ use, route, end });
    } else
      objections.doubts.push({
        at: spotOf(use),
        what: `leads to ${use.symbol.name} in a way that cannot be followed (${use.rule.name})`,
      });
  }
  const startsFunction = functionTest(placement);
  const references = [...byName].map(([name, followed]) =>
    judgeName(placement, name, followed, startsFunction, objections),
  );
  return references.sort((a, b) => (a.name < b.name ? -1 : 1));
}

const spotOf = ({ atom, fixup }: Use) => ({ atom, offset: fixup.offset });

/** For a weak name that no file defines, a linker writes zero, and makes a call go on to the next instruction. */
function leadsNowhere(placement: Placement, use: Use, route: Route): boolean {
  if (!use.symbol.isWeak || route.some(({ name, doubt }) => name !== undefined || doubt)) return false;
  const [first] = route;
  const next = placement.addressOf({ atom: use.atom, offset: use.fixup.offset + use.rule.size });
  const goesOn =
    use.rule.branch && first?.address !== undefined && placement.sides.linked.codeAddress(first.address) === next;
  return goesOn || route.at(-1)?.address === 0n;
}

function routeToSymbol(placement: Placement, use: Use): Route | undefined {
  const { linked } = placement.sides;
  // AArch64 code needs only the GOT's page.
  const isGotPage = use.symbol.name === GOT_SYMBOL && use.rule.from === "page";
  const route = placement.routeOf(use) ?? (isGotPage ? [{ address: use.number }] : undefined);
  const last = route?.at(-1);
  if (!route || last?.address === undefined || isGotPage) return route;
  const address = linked.wrap(last.address - use.offset);
  // The address of a variable that the loader copies in, or of an entry in a PE file's import table.
  const [relocation] = use.rule.branch || use.symbol.name === GOT_SYMBOL ? [] : linked.relocationsOver(address, 1);
  const isImport = relocation?.cause === "copy" || (linked.image.format === "pe" && relocation?.cause === "symbol");
  const name = isImport && relocation?.address === address ? relocation.binding?.()?.name : last.name;
  return [...route.slice(0, -1), { ...last, address, name }];
}

function judgeName(
  placement: Placement,
  name: string,
  followed: readonly Followed[],
  startsFunction: (address: bigint) => boolean,
  { discrepancies, doubts }: Objections,
): OutsideReference {
  const standings = new Map<string, Standing>();
  const votes = new Votes<string>();
  for (const { use, route, end } of followed) {
    const standing = entryOf(standings, end, () => standingOf(placement, name, use, route, startsFunction));
    if (standing !== "misnamed" && !standsApart(standing)) votes.add(end);
  }
  const leadsTo = votes.winner ?? name;
  for (const { use, end } of followed) {
    const standing = standings.get(end);
    if (standing === "misnamed" || (end !== leadsTo && !standsApart(standing))) {
      const expected = leadsTo === name ? name : `${name}, which its other uses take to be ${leadsTo}`;
      discrepancies.push(wrongWay(spotOf(use), use.rule.size, expected, end));
    } else if (typeof standing === "object") {
      doubts.push({ at: spotOf(use), what: `should lead to ${name}, but ${standing.doubt}` });
    }
  }
  return { name, leadsTo, uses: followed.length, named: standings.get(leadsTo) === "named" };
}

function standsApart(standing: Standing | undefined): boolean {
  return typeof standing === "object" && standing.standsApart === true;
}

function standingOf(
  placement: Placement,
  name: string,
  use: Use,
  route: Route,
  startsFunction: (address: bigint) => boolean,
): Standing {
  const { linked } = placement.sides;
  const doubt = route.find((hop) => hop.doubt)?.doubt;
  if (doubt) return { doubt };
  if (name === GOT_SYMBOL) return "unnamed";
  const addresses = route.flatMap(({ address }) => address ?? []);
  const bound = route.find((hop) => hop.name !== undefined)?.name;
  if (bound !== undefined && isSameImport(placement, name, bound)) return "named";
  const definitions = linked.symbolsNamed(name).map(({ address }) => address);
  if (addresses.some((address) => definitions.includes(address))) return "named";
  const resolver = route.at(-1)?.resolver;
  if (resolver !== undefined) return byResolver(linked.linkage.resolverOf?.(name), resolver);
  const isImported = [...linked.imports()].some((imported) => isSameImport(placement, name, imported));
  const isOrdinal = linked.image.format === "pe" && bound?.startsWith("#");
  if (isOrdinal && !isImported && definitions.length === 0) return { doubt: `it is imported by the ordinal ${bound}` };
  if (leadsNowhere(placement, use, route) && definitions.length === 0) return absence(placement, isImported);
  if (entersModule(placement, route[0])) return "misnamed";
  if (definitions.length > 0 || isImported) {
    const last = route.at(-1);
    if (bound !== undefined || !mayBeStub(placement, use, last, definitions[0] ?? 0n)) return "misnamed";
    return { doubt: `the code at ${hex(last?.address ?? 0n)} is no known stub`, standsApart: true };
  }

  // The file does not know the name, so it is a function or a variable of the program's own.
  const [first] = addresses;
  if (first === undefined || route[0]?.name !== undefined) return "misnamed";
  // Such a function may do nothing but jump to an import, and then only its section tells it from a stub.
  const section = locate(linked.image.sections, first).area?.name;
  if (bound !== undefined && section !== undefined && STUB_SECTION.test(section)) return "misnamed";
  if (bound !== undefined && (section === undefined || linked.image.format === "pe"))
    return { doubt: `it leads to ${bound}` };
  const other = linked.nameAt(first);
  // A name at the very end of the module is also at the start of what follows it.
  if (other !== undefined && !placement.sides.canister.spotNamed(other)) return { doubt: `it leads to ${other}` };
  if (!use.rule.branch) return "unnamed";
  const last = addresses.at(-1) ?? first;
  if (!segmentAt(linked.image, last)?.executable) return "misnamed";
  const entry = linked.codeAddress(bound === undefined ? last : first);
  return startsFunction(entry) ? "unnamed" : { doubt: `no function starts at ${hex(entry)}` };
}

/** In a program at a fixed address, a linker may settle on zero for some uses and leave the others to the loader. */
function absence({ sides: { linked } }: Placement, isImported: boolean): Standing {
  if (!isImported) return "named";
  if (linked.image.placement === "anywhere") return "misnamed";
  return { doubt: "it leads to nothing, though the file imports that name", standsApart: true };
}

function byResolver(named: bigint | undefined, actual: bigint): Standing {
  if (named === undefined) return "unnamed";
  return named === actual ? "named" : "misnamed";
}

function entersModule(placement: Placement, hop: Hop | undefined): boolean {
  const spot = hop?.address === undefined ? undefined : placement.spotAt(hop.address);
  return spot !== undefined && isCode(spot.atom);
}

/** An import library gives a DLL's function the decorations of its calling convention, and a name for its pointer. */
function isSameImport({ sides: { linked } }: Placement, name: string, imported: string): boolean {
  if (linked.image.format !== "pe") return name === imported;
  const bare = (text: string) => text.replace(/^_*(imp_)?_*/, "").replace(/@\d+$/, "");
  return bare(name) === bare(imported);
}

/** False where the file's own records put an address in the middle of a function. */
function functionTest({ sides: { linked } }: Placement): (address: bigint) => boolean {
  const frames = lazy(() => knownFunctions(linked));
  const starts = lazy(() => new Set(linked.image.functionStarts()));
  return (address) => {
    if (starts().size > 0) return starts().has(address);
    return !frames().some(({ start, size = 0 }) => address > start && address - start < size);
  };
}
