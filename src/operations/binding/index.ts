// What happens to modules that are each sound once a program loads them together. The loader gives every name its first
// definition in the process, so one module may get another's stub, accessors, markers or signature.
import { finding } from "../../api/findings.ts";
import type { Finding, Result } from "../../api/result.ts";
import { NAMES } from "../../schemes/openssl/constants.ts";
import { PARTS, type Part } from "../../schemes/openssl/startup.ts";
import type { LinkedFile, LinkedModule } from "./linked-file.ts";
import { dependenciesAmong, loadOrder, startOrder } from "./load-order.ts";

interface Process {
  readonly program: LinkedFile;
  /** In the order in which names are looked up. */
  readonly modules: readonly LinkedModule[];
  /** Those whose stubs are asked to run, in that order. */
  readonly starting: readonly LinkedModule[];
}

const BOUNDS = ["textStart", "textEnd", "dataStart", "dataEnd"] as const;

/** For each module that fails in some program among `files`, why it fails in the first. */
export function bindingFaults(files: readonly LinkedFile[]): Map<Result, Finding> {
  const dependencies = dependenciesAmong(files);
  const faults = new Map<Result, Finding>();
  for (const program of files.filter(({ isProgram }) => isProgram)) {
    const loaded = loadOrder(program, dependencies);
    const modules = loaded.flatMap(({ module }) => module ?? []);
    if (modules.length === 0) continue;
    const mayBeCalled = loaded.some(({ mentionsStub, module }) => mentionsStub && !module?.exports.has(NAMES.stub));
    const starting = startOrder(loaded, dependencies)
      .flatMap(({ module }) => module ?? [])
      .filter((module) => module.needsStub && (mayBeCalled || !isLeftToCaller(module)));
    for (const module of modules.filter(({ result }) => !faults.has(result))) {
      const fault = faultOf(module, { program, modules, starting });
      if (fault) faults.set(module.result, fault);
    }
  }
  return faults;
}

function isLeftToCaller({ result }: LinkedModule): boolean {
  return result.findings.some(({ code }) => code === "stub-left-to-caller");
}

/** The module whose `part` the code of `user` gets. A definition without a version serves a request for any. */
function ownerOf(part: Part, user: LinkedModule, { modules }: Process): LinkedModule {
  const name = NAMES[part];
  if (!user.lookedUp.has(name)) return user;
  const wanted = user.exports.get(name)?.version;
  const serves = ({ exports }: LinkedModule) => {
    const offered = exports.get(name);
    return offered !== undefined && (wanted === undefined || (offered.version ?? wanted) === wanted);
  };
  return modules.find(serves) ?? user;
}

/** The module whose fingerprint ends up in the signature of `holder`. A stub leaves alone one that is already set. */
function fillerOf(holder: LinkedModule, process: Process): LinkedModule | undefined {
  if (!holder.needsStub) return holder;
  const stubs = process.starting.map((module) => ownerOf("stub", module, process));
  return stubs.find((stub) => ownerOf("signature", stub, process) === holder);
}

/** A module that takes every part from one other passes as that one does. */
function faultOf(module: LinkedModule, process: Process): Finding | undefined {
  const routine = ownerOf("routine", module, process);
  const holder = ownerOf("signature", module, process);
  const filler = fillerOf(holder, process);
  const [text, textEnd, data, dataEnd] = BOUNDS.map((part) => ownerOf(part, routine, process));
  const isWhole = text === textEnd && data === dataEnd;
  if (filler && isWhole && text?.text === filler.text && data?.data === filler.data) return undefined;

  const where = `in ${process.program.path}`;
  if (!filler && isLeftToCaller(holder)) return finding("stub-not-run", `${where}, no file calls the stub`);
  const places = PARTS.flatMap((part) => {
    const owner = ownerOf(part, module, process);
    return owner === module ? [] : [`${NAMES[part]} binds to ${owner.result.path}`];
  });
  if (!filler) return finding("foreign-binding", `${where}, the module's signature is never filled`, { places });
  if (filler !== module) places.push(`${NAMES.signature} gets the fingerprint of ${filler.result.path}`);
  return finding("foreign-binding", `${where}, the self-test mixes the parts of two modules`, { places });
}
