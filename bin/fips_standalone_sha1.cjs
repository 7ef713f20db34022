#!/usr/bin/env node
require("./load.cjs").load("fips_standalone_sha1");
