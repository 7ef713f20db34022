// A Linux kernel is checked as the file that is installed, which on many CPUs is compressed or has no format of its
// own. Such a file is known by its name alone, and is given an image with no memory in it, so that it is examined too.
import { emptyImage } from "../../formats/file-view.ts";
import type { Image } from "../../formats/image.ts";
import type { ByteSource } from "../../formats/source.ts";

const KERNEL_NAME = /(^|[/\\])vmlinuz(-[^/\\]*)?$/;

export function hasKernelName(path: string): boolean {
  return KERNEL_NAME.test(path) && !path.endsWith(".hmac");
}

/** For a file that is in none of the binary formats. Undefined unless it has a kernel's name. */
export function kernelImage(path: string, file: ByteSource): Image[] | undefined {
  return hasKernelName(path) ? [emptyImage(file)] : undefined;
}
