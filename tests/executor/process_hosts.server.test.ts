// Worker processes and the program that starts them. Workers and their children inherit the program's output, so a run
// is over only when all of them have ended.
import assert from "node:assert/strict";
import process from "node:process";
import { BLOCKS } from "../fixtures/process_tasks.ts";
import { noProcesses } from "../support/executors.ts";
import { runProgram } from "../support/process.ts";
import { isWindows, runtime } from "../support/runtime.ts";
import { onWindows, testUnless } from "../support/skip.ts";

const test = (name, body) => testUnless(noProcesses, name, body);
const host = (...args) => runProgram("programs/process_host", args, { detached: true });

function assertKilled({ code, signal, stderr }) {
  // On Windows a kill shows as exit code 1. So does an uncaught error, but that is printed.
  if (isWindows) assert.deepEqual([code, stderr], [1, ""]);
  else assert.equal(signal, "SIGKILL");
}

for (const how of Object.keys(BLOCKS)) {
  test(`a host's SIGKILL ends a worker in ${how}, and its children`, async () => {
    assertKilled(await host("killed", how));
  });
}

test("it also ends a worker that is idle, or stuck in loading its module", async () => {
  assertKilled(await host("idle"));
  assertKilled(await host("loading"));
});

test("a host that exits takes a busy worker along", async () => {
  assert.equal((await host("exit")).code, 3);
});

const noCtrlC = onWindows("Windows has no signal for a process group");

testUnless(
  noCtrlC,
  "Ctrl-C leaves a host that handles it free to close gracefully, and ends all if it does not",
  async () => {
    const { code, stdout, stderr } = await host("interrupted", "handled");
    assert.deepEqual([code, stdout, stderr], [0, "finished 0\n", ""]);
    assert.equal((await host("interrupted")).signal, "SIGINT");
  },
);

if (runtime === "deno") {
  const wanted = [
    ...["read", "write", "net", "env", "sys", "ffi", "run"].map((name) => ({ name })),
    ...["/tmp/a", "/tmp/a/b", "/tmp/c"].map((path) => ({ name: "write", path })),
    ...["localhost:81", "localhost:82"].map((host) => ({ name: "net", host })),
    ...["HOME", "PATH"].map((variable) => ({ name: "env", variable })),
    { name: "read", path: "/etc/hosts" },
  ];

  const permissions = async (flags, input) => {
    const denoFlags = ["--no-prompt", ...flags.split(/ (?=-)/)];
    const args = [JSON.stringify({ wanted, ...input })];
    const { code, stdout, stderr } = await runProgram("programs/process_permissions", args, { denoFlags });
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout);
  };

  const assertNoMore = ({ host, worker }, label) => {
    assert.ok(Array.isArray(worker), `${label}: ${worker}`);
    assert.deepEqual(wanted.filter((_, n) => worker[n] && !host[n]), [], label);
  };

  test("a worker has the permissions of its host", async () => {
    const scoped = "--allow-write=/tmp/a --allow-net=localhost:81 --allow-env=HOME";
    for (const flags of ["-A", "-R --allow-run", "-RE --allow-run", `--allow-read=. --allow-run ${scoped}`]) {
      const { host, worker } = await permissions(flags);
      assert.deepEqual(worker, host, flags);
    }
  });

  test("it never has one that the host was denied, has revoked, or merely names in execArgv", async () => {
    for (
      const flags of [
        "-RW --deny-write=/tmp/a/b",
        "-R --deny-read=/etc",
        "-RNE --deny-net=localhost:81 --deny-env=HOME",
      ]
    ) {
      assertNoMore(await permissions(`--allow-run ${flags}`), flags);
    }
    assertNoMore(await permissions(`-R --allow-run=${process.execPath}`), "narrowed");
    assertNoMore(await permissions("-A", { revoked: [{ name: "net" }, { name: "write" }] }), "revoked");
    for (const flag of ["-A", "--allow-all", "-N", "-RN", "--allow-write=/tmp/c"]) {
      const result = await permissions("-R --allow-run", { execArgv: [flag] });
      assertNoMore(result, flag);
      assert.match(result.warnings.join(), /cannot grant what the host lacks/);
    }
  });

  test("a missing --allow-run is named", async () => {
    for (const flags of ["-R", "-RE", "-RE --allow-run=git"]) {
      assert.match((await permissions(flags)).worker, /^WORKER_START .*--allow-run/s, flags);
    }
  });
}
