import { legacyProgram } from "../legacy-commands.ts";

export const main = legacyProgram("msincore");
