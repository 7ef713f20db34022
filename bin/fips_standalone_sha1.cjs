#!/usr/bin/env node
require("../dist/bin/cli.cjs").start("fips_standalone_sha1");
