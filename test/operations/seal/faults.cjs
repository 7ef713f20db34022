// Loaded before the command, to break its writes to files. FAULT is an action and which call it hits, such as "kill 2".
const fs = require("node:fs");

const [action, nth] = process.env.FAULT.split(" ");
const { writeSync, fsyncSync } = fs;
const failure = (code, syscall) => Object.assign(new Error(code), { code, syscall });
let writes = 0;
let syncs = 0;

fs.writeSync = (descriptor, bytes, offset, length, position) => {
  if (descriptor <= 2 || action === "sync" || ++writes !== Number(nth))
    return writeSync(descriptor, bytes, offset, length, position);
  if (action.startsWith("SIG")) {
    process.kill(process.pid, action);
    return writeSync(descriptor, bytes, offset, length, position);
  }
  if (action === "lose") return length;
  if (action === "kill") process.kill(process.pid, "SIGKILL");
  writeSync(descriptor, bytes, offset, length >> 1, position);
  if (action === "tear") process.kill(process.pid, "SIGKILL");
  throw failure(action, "write");
};

fs.fsyncSync = (descriptor) => {
  if (action === "sync" && ++syncs === Number(nth)) throw failure("EIO", "fsync");
  fsyncSync(descriptor);
};

// Root may write to any file, so it gives that up just before the command opens one for writing.
const { openSync } = fs;
fs.openSync = (path, ...rest) => {
  if (action === "unprivileged" && /^(r\+|wx\+)$/.test(rest[0]) && process.getuid?.() === 0) process.setuid(65534);
  return openSync(path, ...rest);
};
