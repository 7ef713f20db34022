// What the single executable runs. assemble.js makes one CommonJS file of it.
import { load, textOf } from "./assets.js";

load("./standalone.cjs").startStandalone({
  readCmakeModule: () => textOf("FipsIncore.cmake"),
  readWorkerScript: () => textOf("thread.cjs"),
});
