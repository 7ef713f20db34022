#!/usr/bin/env node
require("../dist/bin/incore_macho.cjs");
