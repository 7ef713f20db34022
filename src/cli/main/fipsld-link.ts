import { readCall } from "../../link/compiler.ts";
import { link } from "../../link/unix-link.ts";
import { runWrapper } from "../wrapper.ts";

const [, self = "", ...argv] = process.argv;
runWrapper("fipsld", async () => link(readCall(argv), self));
