import type { Result, Severity } from "../../api/result.ts";

/** What becomes one SARIF result. */
export interface Alert {
  readonly rule: string;
  readonly level: Severity;
  readonly path: string;
  readonly text: string;
  /** The module that it is about. */
  readonly result?: Result;
  /** Tells it from the file's other alerts of this rule, such as by the name of a library. */
  readonly topic?: string;
  /** The reason of the waiver that excuses it. */
  readonly justification?: string;
}
