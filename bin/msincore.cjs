#!/usr/bin/env node
require("../dist/bin/msincore.cjs");
