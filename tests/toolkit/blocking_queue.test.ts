import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { BlockingQueue, CancellationToken, QueueClosedError, Stream } from "@scope/async-task";
import { assertRefused, flush, rejection, watchedController } from "./support.ts";

test("a queue gives its values, and serves its takers, in order", async () => {
  const queue = new BlockingQueue<number | undefined>();
  const takes = [queue.take(), queue.take()];
  for (const value of [1, 2, undefined, 4]) await queue.add(value);
  assert.deepEqual([await Promise.all(takes), queue.size], [[1, 2], 2]);
  assert.deepEqual([await queue.take(), queue.tryTake(), queue.tryTake(), queue.size], [undefined, 4, undefined, 0]);
});

test("add waits for room, and with capacity 0 for a taker", async () => {
  for (const capacity of [0, 2]) {
    const queue = new BlockingQueue<number>({ capacity });
    let added = 0;
    for (const value of [0, 1, 2, 3]) queue.add(value).then(() => added++);
    await flush();
    assert.deepEqual([added, queue.size], [capacity, capacity]);
    assert.deepEqual([queue.tryTake(), await queue.take()], [0, 1]);
    await flush();
    assert.deepEqual([added, queue.size], [capacity + 2, capacity]);
  }
});

test("a closed queue drains, then ends iteration and rejects add and take", async () => {
  const queue = new BlockingQueue<number>();
  for (const value of [1, 2, 3]) await queue.add(value);
  queue.close();
  queue.close();
  assert.ok(await rejection(queue.add(4)) instanceof QueueClosedError);
  assert.deepEqual([await queue.take(), await Stream.from(queue).toArray()], [1, [2, 3]]);
  assert.ok(await rejection(queue.take()) instanceof QueueClosedError);
});

test("closing ends every wait", async () => {
  const full = new BlockingQueue<number>({ capacity: 0 }), empty = new BlockingQueue<number>();
  const waits = [full.add(1), empty.take()].map(rejection), loop = Stream.from(empty).toArray();
  full.close();
  empty.close();
  for (const error of await Promise.all(waits)) assert.ok(error instanceof QueueClosedError);
  assert.deepEqual([await loop, full.tryTake()], [[], undefined]);
});

test("a cancelled take loses no value", async () => {
  const queue = new BlockingQueue<number>(), signal = new CancellationToken();
  const served = queue.take({ signal }), cancelled = rejection(queue.take({ signal }));
  queue.add(1);
  signal.cancel("stop");
  queue.add(2);
  assert.deepEqual([await served, await cancelled, await rejection(queue.take({ signal }))], [1, "stop", "stop"]);
  assert.equal(queue.tryTake(), 2);
});

test("a cancelled add adds nothing", async () => {
  const queue = new BlockingQueue<number>({ capacity: 1 }), signal = new CancellationToken();
  const adds = [queue.add(1), rejection(queue.add(2, { signal })), queue.add(3)];
  signal.cancel("stop");
  assert.deepEqual([queue.tryTake(), queue.tryTake()], [1, 3]);
  assert.deepEqual(await Promise.all(adds), [undefined, "stop", undefined]);
  assert.deepEqual([await rejection(queue.add(4, { signal })), queue.size], ["stop", 0]);
});

test("an iteration that is left while it waits takes no value", async () => {
  const queue = new BlockingQueue<number>();
  const subscription = Stream.from(queue).listen(() => {});
  await subscription.cancel();
  await queue.add(1);
  assert.equal(queue.tryTake(), 1);
});

test("finished waits leave no listener on their signal", async () => {
  const { signal, listeners } = watchedController();
  const queue = new BlockingQueue<number>({ capacity: 0 });
  await Promise.all([
    queue.add(1, { signal }),
    queue.take({ signal }),
    queue.take({ signal }),
    queue.add(2, { signal }),
  ]);
  const closed = rejection(queue.take({ signal }));
  assert.equal(listeners.size, 1);
  queue.close();
  await closed;
  assert.equal(listeners.size, 0);
});

test("with cancelled producers and consumers, exactly the accepted values come out, in order", async () => {
  const kind = fc.constantFrom("add", "add", "add", "take", "take", "tryTake", "cancel", "yield");
  const steps = fc.array(fc.tuple(kind, fc.nat(7)), { maxLength: 60, size: "max" });
  const totals = { delivered: 0, cancelledAdds: 0, cancelledTakes: 0 };
  const property = fc.asyncProperty(
    fc.constantFrom(0, 1, 3, Infinity),
    steps,
    fc.nat(90),
    async (capacity, steps, closeAt) => {
      const queue = new BlockingQueue<number>({ capacity });
      const tokens = Array.from({ length: 8 }, () => new CancellationToken());
      const adds: Promise<number | undefined>[] = [], takes: (Promise<number | undefined> | number | undefined)[] = [];
      const refused = (counter: "cancelledAdds" | "cancelledTakes") => (error: unknown) => {
        if (error === "stop") totals[counter]++;
        else assert.ok(error instanceof QueueClosedError);
        return undefined;
      };
      for (const [value, [kind, who]] of steps.entries()) {
        const signal = tokens[who];
        if (value === closeAt) queue.close();
        if (kind === "add") adds.push(queue.add(value, { signal }).then(() => value, refused("cancelledAdds")));
        else if (kind === "take") takes.push(queue.take({ signal }).catch(refused("cancelledTakes")));
        else if (kind === "tryTake") takes.push(queue.tryTake());
        else if (kind === "yield") await null;
        else {
          signal.cancel("stop");
          if (who > 0) tokens[who] = new CancellationToken();
        }
        assert.ok(queue.size <= capacity);
      }
      queue.close();
      const isValue = (value: number | undefined) => value !== undefined;
      const delivered = [...(await Promise.all(takes)).filter(isValue), ...await Stream.from(queue).toArray()];
      assert.deepEqual(delivered, (await Promise.all(adds)).filter(isValue));
      totals.delivered += delivered.length;
    },
  );
  await fc.assert(property, { seed: 20, numRuns: 400 });
  for (const [what, count] of Object.entries(totals)) assert.ok(count > 50, `too few ${what} to prove anything`);
});

test("BlockingQueue refuses bad options synchronously", () => {
  assertRefused([
    [() => new BlockingQueue({ capacity: -1 }), RangeError, "capacity"],
    [() => new BlockingQueue({ capacity: 1.5 }), RangeError, "capacity"],
    [() => new BlockingQueue(3 as never), TypeError, "options"],
    [() => new BlockingQueue().add(1, { signal: 1 as never }), TypeError, "signal"],
    [() => new BlockingQueue().take({ signal: 1 as never }), TypeError, "signal"],
  ]);
});
