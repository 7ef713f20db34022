// What a worker thread of the single executable runs.
import { load } from "./assets.js";

load("./worker.cjs").serveTasks();
