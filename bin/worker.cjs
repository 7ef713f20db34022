// What each thread of `incore verify --jobs` runs. It is no command.
require("../dist/bin/worker.cjs").serveTasks();
