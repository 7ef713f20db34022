/**
 * Runs another file of src/cli/main in this one's place. bin/load.cjs provides it. Each is a bundle of its own,
 * so a common call does not pay for reading the code of a rare one.
 */
declare function load(name: string): void;
