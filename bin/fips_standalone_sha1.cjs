#!/usr/bin/env node
require("../dist/bin/fips_standalone_sha1.cjs");
