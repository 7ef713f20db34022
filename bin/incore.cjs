#!/usr/bin/env node
// The `incore` bundle would only hand `verify` over. Choosing here saves reading both.
require("./load.cjs").load(process.argv[2] === "verify" ? "incore-commands" : "incore");
