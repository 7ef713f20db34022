#!/usr/bin/env node
require("../dist/bin/fipslink.cjs");
