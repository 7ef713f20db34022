// A bomb in each compression, up to the real limit, in a process whose memory is measured.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { command, save } from "../../support/commands.js";
import { good, workshop } from "./tools.js";

const MOST_MIB = 350;
const PRINT_PEAK = 'process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS >> 10));';

function refusal(path) {
  const node = ["--max-old-space-size=64", "--require", save(PRINT_PEAK, "peak.cjs")];
  const { status, stderr } = command("incore", ["verify", path], { node });
  expect(status).toBe(2);
  expect(Number(/peak (\d+)/.exec(stderr)[1])).toBeLessThan(MOST_MIB);
  return stderr;
}

test.each(["gzip", "xz --lzma2=preset=0,dict=64MiB", "zstd --long=27", "bzip2"])("by %s", (tool) => {
  const run = workshop({ good });
  const size = tool.startsWith("zstd") ? "256M" : "32M";
  run(`${tool} <root/good >start; head -c ${size} /dev/zero | ${tool} >zeros`);
  const [start, zeros] = ["start", "zeros"].map((name) => readFileSync(join(run.cwd, name)));
  expect(refusal(save(Buffer.concat([start, ...Array(128).fill(zeros)])))).toContain("expands to more than 1.0 GiB");
});

test("in the holes of a sparse tar file and of a SquashFS image", () => {
  const run = workshop({ good });
  run("truncate -s 1T root/good; tar -Scf out -C root good");
  expect(refusal(join(run.cwd, "out"))).toContain("expands to more than 1.0 GiB");
  run("truncate -s 1100M root/good; mksquashfs root image -quiet");
  expect(refusal(join(run.cwd, "image"))).toContain("expands to more than 1.0 GiB");
});
