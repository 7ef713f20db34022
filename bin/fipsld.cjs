#!/usr/bin/env node
require("../dist/bin/fipsld.cjs");
