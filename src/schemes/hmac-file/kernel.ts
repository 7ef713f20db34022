// A Linux kernel's `.hmac` file. In FIPS mode the initramfs runs `sha512hmac -c /boot/.vmlinuz-VERSION.hmac`, which
// hashes the file that each line names:
//
//   e2ea37d5…  /boot/vmlinuz-VERSION
//
// `/usr/lib/modules/VERSION/.vmlinuz.hmac` is a copy that goes with the `vmlinuz` beside it, but names the same path.
import { posix } from "node:path";
import type { TreeFile, TreePath } from "../../walk/tree/file-tree.ts";
import { irregularity } from "./digest-file.ts";
import type { RecordedValue } from "./recorded-value.ts";

/** dracut's script that makes the check. Where it is installed, a kernel in /boot does not boot without its digest. */
const DRACUT_CHECK = "/usr/lib/dracut/modules.d/01fips/fips.sh";
/** Control characters at the end of a line are dropped. The second form is that of `sha512hmac --tag`. */
const LINE_FORMS = [
  /^(?<digits>[0-9a-f]{128})[ \t][ \t*](?<path>.*?)[^ -~]*$/is,
  /^\S+[ \t]\((?<path>.*)\)[ \t]=[ \t](?<digits>[0-9a-f]{128})[^ -~]*$/is,
];

export function needsKernelSidecar({ tree, path }: TreePath): boolean {
  // The rescue kernel is a copy that is made on the machine, and is shipped without a digest.
  return posix.dirname(path) === "/boot" && !path.includes("rescue") && tree.file(DRACUT_CHECK) !== undefined;
}

/** The path that the kernel has once it is installed. */
export function installedKernelPath(path: string): string {
  const name = posix.basename(path);
  return `/boot/${name === "vmlinuz" && path.includes("/modules/") ? `vmlinuz-${posix.basename(posix.dirname(path))}` : name}`;
}

export function readKernelValue(file: TreeFile, kernelPath: string): RecordedValue {
  const text = file.readSmall()?.toString("latin1");
  if (text === undefined) return { file, rejection: { cause: "it cannot be read" } };
  const rejected = (line: number, cause: string) => ({ file, rejection: { line, cause } });
  // A line without a blank names no file, and is passed over.
  const lines = text
    .split("\n")
    .flatMap((content, index) => (/[ \t]/.test(content) ? { content, line: index + 1 } : []));
  const [first, second] = lines;
  if (!first) return rejected(1, text === "" ? "the file is empty" : "no path follows the digest");
  if (second) return rejected(second.line, "it names a second file, which must then pass too");
  const { digits, path } = LINE_FORMS.map((form) => form.exec(first.content)?.groups).find(Boolean) ?? {};
  if (digits === undefined || path === undefined) {
    const cause = /^[0-9a-f]/i.test(text) ? undefined : irregularity(text)?.cause;
    return rejected(first.line, cause ?? "it is not 128 hex digits, two spaces and a path");
  }
  const name = posix.basename(kernelPath);
  const isCopy = name === "vmlinuz" && posix.basename(path).startsWith("vmlinuz");
  if (!isCopy && path !== `/boot/${name}` && path !== name && path !== `./${name}` && path !== kernelPath) {
    return rejected(first.line, `it names ${path}, which is not this kernel`);
  }
  return { file, digest: Buffer.from(digits, "hex") };
}
