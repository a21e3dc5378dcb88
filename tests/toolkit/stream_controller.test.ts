import assert from "node:assert/strict";
import { test } from "node:test";
import { StreamController, TaskStateError } from "@scope/async-task";
import { assertRefused, fail, flush, record } from "./support.ts";

test("a controller buffers for its one listener and refuses a second", async () => {
  const controller = new StreamController<number | undefined>();
  controller.add(1);
  controller.addError("oops");
  controller.add(undefined);
  controller.close();
  assert.deepEqual(await record(controller.stream).ended, [1, { error: "oops" }, undefined, "done"]);
  assert.throws(() => record(controller.stream), TaskStateError);
});

test("a closed controller refuses events, and may be closed again", () => {
  const controller = new StreamController<number>();
  assert.equal(controller.isClosed, false);
  controller.close();
  controller.close();
  assert.equal(controller.isClosed, true);
  assert.throws(() => controller.add(1), TaskStateError);
  assert.throws(() => controller.addError(1), TaskStateError);
});

test("add never calls a listener synchronously", async () => {
  const controller = new StreamController<number>();
  const { events } = record(controller.stream);
  await flush();
  controller.add(1);
  assert.equal(events.length, 0);
  await flush();
  assert.deepEqual(events, [1]);
});

test("onListen can add events, and leaving waits for onCancel", async () => {
  const log: unknown[] = [];
  const controller: StreamController<number> = new StreamController({
    onListen: () => controller.add(1),
    onCancel: () => flush().then(() => log.push("cleaned")),
  });
  for await (const value of controller.stream) {
    log.push(value);
    break;
  }
  controller.add(2);
  assert.deepEqual(log, [1, "cleaned"]);
});

test("onCancel is not called for a stream that was read to its end", async () => {
  let cancellations = 0;
  const controller = new StreamController({ onCancel: () => cancellations++ });
  const { ended, subscription } = record(controller.stream);
  controller.close();
  await ended;
  await subscription.cancel();
  assert.equal(cancellations, 0);
});

test("a failure of onListen becomes an error event", async () => {
  const { events } = record(new StreamController({ onListen: () => fail("no socket") }).stream);
  await flush();
  assert.deepEqual(events, [{ error: "no socket" }]);
});

test("each broadcast listener gets what is added while it listens, at its own pace", async () => {
  const controller = new StreamController<number>({ broadcast: true });
  controller.add(0);
  const paused = record(controller.stream);
  paused.subscription.pause();
  controller.add(1);
  const late = record(controller.stream);
  controller.add(2);
  controller.close();
  assert.deepEqual([await late.ended, paused.events], [[2, "done"], []]);
  paused.subscription.resume();
  assert.deepEqual(await paused.ended, [1, 2, "done"]);
  assert.deepEqual(await controller.stream.toArray(), []);
});

test("a broadcast controller hears of its first listener and its last, each time", async () => {
  const log: string[] = [];
  const { stream } = new StreamController({
    broadcast: true,
    onListen: () => log.push("on"),
    onCancel: () => log.push("off"),
  });
  const first = record(stream), second = record(stream);
  await first.subscription.cancel();
  assert.deepEqual(log, ["on"]);
  await second.subscription.cancel();
  record(stream);
  assert.deepEqual(log, ["on", "off", "on"]);
});

test("operators keep a broadcast stream broadcast, with state for each listener", async () => {
  const controller = new StreamController<number>({ broadcast: true });
  const stream = controller.stream.map((n) => n * 10).filter(Boolean).handleError(fail).recover(fail).timeout(60_000)
    .take(2);
  const first = stream.toArray();
  controller.add(1);
  const second = stream.toArray();
  controller.add(2);
  controller.add(3);
  assert.deepEqual([await first, await second], [[10, 20], [20, 30]]);
});

test("StreamController refuses bad options synchronously", () => {
  for (const option of ["broadcast", "onListen", "onCancel"]) {
    assertRefused([[() => new StreamController({ [option]: 1 }), TypeError, option]]);
  }
});
