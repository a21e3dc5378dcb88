import assert from "node:assert/strict";
import { test } from "node:test";
import { stat } from "node:fs/promises";
import { CancellationToken, Task } from "@scope/async-task";
import { silentServer } from "../fixtures/toolkit/silent_server.ts";
import { rejection } from "./support.ts";

test("a token's signal aborts a real fetch with the very reason", async () => {
  await using server = await silentServer();
  const parent = new CancellationToken();
  using token = new CancellationToken(parent);
  const response = rejection(fetch(server.url, { signal: token.signal }));
  // A fetch that cannot connect has to fail the test, and not hang it.
  await Promise.race([server.requested, response]);
  const reason = new Error("no longer needed");
  parent.cancel(reason);
  assert.equal(await response, reason);
});

test("a loop around Task.sleep() lets I/O finish", async () => {
  let hasFinished = false;
  stat(".").then(() => hasFinished = true);
  for (const deadline = Date.now() + 30_000; !hasFinished && Date.now() < deadline;) await Task.sleep();
  assert.ok(hasFinished);
});
