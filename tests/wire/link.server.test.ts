import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { ByteEncoder } from "../../src/values/byte_encoder.ts";
import { MAX_FRAME_SIZE } from "../../src/wire/frames.ts";
import { createLinkMemory, Link } from "../../src/wire/link.ts";
import { KIND_MASK, MESSAGE, UNREADABLE } from "../../src/wire/protocol.ts";
import { ASLEEP, CAPACITY, POLLING, RING_SIZE, RingReader, RingWriter } from "../../src/wire/ring.ts";
import { createFlagMemory, TaskFlags } from "../../src/wire/task_flags.ts";
import { slotCount } from "../../src/wire/ticket_table.ts";
import { runtime } from "../support/runtime.ts";
import { assertSameValue, cloneable } from "../support/values.ts";

const createLink = (side, memory, post, receive) => new Link({ side, destination: "thread", memory, post, receive });

/** Both ends of a link in one thread. Messages wait in `mail` until the test delivers them. */
function connect(isShared) {
  const memory = isShared ? createLinkMemory() : undefined;
  const [mail, received] = [[], []];
  const sender = createLink("host", memory, (message) => mail.push(structuredClone(message)), assert.fail);
  const receive = (kind, ticket, number, value) => received.push({ kind, ticket, number, value });
  const receiver = createLink("worker", memory, assert.fail, receive);
  return { sender, receiver, mail, received };
}

/** A list of strings whose frame is exactly `size` bytes, from 52. */
function valueOfFrameSize(size) {
  const characters = size - 22 - 5 - 5 * 5;
  return [0, 1, 2, 3, 4].map((index) => `${index}`.repeat(Math.floor((characters + index) / 5)));
}

for (const lane of ["shared", "message"]) {
  test(`frames arrive whole and in order however sending and receiving interleave [${lane}]`, () => {
    const sized = fc.integer({ min: MAX_FRAME_SIZE - 12, max: MAX_FRAME_SIZE + 4 }).map(valueOfFrameSize);
    const rows = cloneable.map((cell) => Array.from({ length: 130 }, (_, id) => ({ id, cell })));
    const send = fc.record({ value: fc.oneof(cloneable, sized, rows), times: fc.constantFrom(1, 1, 1, 20) });
    const step = fc.oneof(send, fc.constantFrom("flush", "deliver", "drain", "uncloneable"));
    fc.assert(
      fc.property(fc.array(step, { minLength: 20, maxLength: 60 }), (steps) => {
        const { sender, receiver, mail, received } = connect(lane === "shared");
        const sent = [];
        for (const step of steps) {
          if (step === "flush") sender.flush();
          else if (step === "deliver") receiver.accept(mail.shift());
          else if (step === "drain") receiver.drain();
          else if (step === "uncloneable") assert.throws(() => sender.write(MESSAGE, 0, 0, [() => {}]));
          else {for (let i = 0; i < step.times; i++) {
              sender.write(MESSAGE, sent.length, sent.push(step.value) / 4, step.value);
            }}
        }
        sender.flush();
        for (const message of mail) receiver.accept(message);
        receiver.drain();
        assert.equal(received.length, sent.length);
        received.forEach(({ kind, ticket, number, value }, index) => {
          assert.deepEqual([kind & KIND_MASK, ticket, number], [MESSAGE, index, (index + 1) / 4]);
          assertSameValue(value, structuredClone(sent[index]));
        });
      }),
      { seed: 4, numRuns: 40 },
    );
  });

  test(`text of any length arrives whole, wherever its one odd character is [${lane}]`, () => {
    const { sender, receiver, mail, received } = connect(lane === "shared");
    for (const length of [1, 12, 13, 64, 65, 2048]) {
      for (const odd of ["\0", "\x7f", "\x80", "\x9f", "\xff", "\u0100", "\ufeff", "\ud800", "😀"]) {
        const texts = [0, length >> 1, length - 1].map((at) => (".".repeat(at) + odd).padEnd(length, "x"));
        for (const text of texts) sender.send(MESSAGE, 0, 0, text);
        for (const message of mail.splice(0)) receiver.accept(message);
        receiver.drain();
        assert.deepEqual(received.splice(0).map(({ value }) => value), texts);
      }
    }
  });

  test(`a message that cannot be read is pinned on its own frame [${lane}]`, () => {
    const { sender, receiver, mail, received } = connect(lane === "shared");
    sender.send(MESSAGE, 1, 0, new Set());
    sender.send(MESSAGE, 2, 0, /unreadable/);
    sender.send(MESSAGE, 3, 0, "after");
    for (const message of mail) {
      if (message[4] instanceof RegExp) receiver.acceptUnreadable("cause");
      else receiver.accept(message);
    }
    receiver.drain();
    assert.deepEqual(received.map(({ kind, ticket }) => [ticket, Boolean(kind & UNREADABLE)]), [[1, false], [2, true], [
      3,
      false,
    ]]);
  });
}

test("a frame of any size may start at any distance from the end of the ring", () => {
  const memory = new SharedArrayBuffer(RING_SIZE);
  const [writer, reader] = [new RingWriter(memory, 0), new RingReader(memory, 0)];
  let written = 0;
  const pass = (size) => {
    const values = [];
    assert.ok(writer.write(MESSAGE, 0, 0, valueOfFrameSize(size)));
    reader.drain((_kind, _ticket, _number, value) => values.push(value));
    assert.deepEqual(values, [valueOfFrameSize(size)]);
    written += size;
  };
  for (const size of [52, 53, 4000, MAX_FRAME_SIZE]) {
    for (const distance of [0, 1, 2, 21, 22, 23, size - 1, size, size + 1]) {
      const target = (Math.floor(written / CAPACITY) + 2) * CAPACITY - distance;
      while (target - written > 8000) pass(7000);
      pass(target - written);
      pass(size);
      pass(60);
    }
  }
});

test("a full ring refuses frames, overwrites none, and takes more once it is read", () => {
  const memory = new SharedArrayBuffer(RING_SIZE);
  const [writer, reader] = [new RingWriter(memory, 0), new RingReader(memory, 0)];
  for (const size of [52, 999, MAX_FRAME_SIZE, 5001]) {
    let count = 0;
    while (writer.write(MESSAGE, count, 0, valueOfFrameSize(size))) count++;
    assert.equal(count, Math.floor((CAPACITY - MAX_FRAME_SIZE) / size) + 1);
    let next = 0;
    reader.drain((_kind, ticket, _number, value) =>
      assert.deepEqual([ticket, value], [next++, valueOfFrameSize(size)])
    );
    assert.equal(next, count);
  }
});

test("the doorbell rings once for a sleeper, and never for a side that is awake", () => {
  const { sender, receiver, mail } = connect(true);
  sender.send(MESSAGE, 0, 0, 1);
  assert.equal(mail.length, 0);
  receiver.inbound.setState(ASLEEP);
  sender.send(MESSAGE, 0, 0, 2);
  sender.send(MESSAGE, 0, 0, 3);
  assert.equal(mail.length, 1);
});

test("rousing rings only for frames that no doorbell or message has announced", () => {
  const { sender, receiver, mail } = connect(true);
  const messagesAfter = (state, value) => {
    receiver.inbound.setState(state);
    sender.send(MESSAGE, 0, 0, value);
    // It has read them and gone back to sleep, or is still polling.
    receiver.inbound.setState(state);
    sender.flushUrgently();
    return mail.splice(0).length;
  };
  assert.deepEqual([messagesAfter(ASLEEP, 1), messagesAfter(ASLEEP, new Map()), messagesAfter(POLLING, 1)], [1, 1, 1]);
});

test("a drain that stops at its limit leaves the rest for the next", () => {
  const { sender, receiver, received } = connect(true);
  for (const value of [1, 2, 3]) sender.send(MESSAGE, 0, 0, value);
  receiver.drain(2);
  assert.deepEqual([received.length, receiver.inbound.hasFrames], [2, true]);
  receiver.drain();
  assert.deepEqual(received.map(({ value }) => value), [1, 2, 3]);
});

test("what a task posts itself is no frame", () => {
  const { receiver, received } = connect(false);
  for (const message of ["", "text".repeat(10), 1, [1, 2, 3], { kind: 1 }, undefined]) receiver.accept(message);
  assert.deepEqual(received, []);
});

test("a side that sleeps again before the sender has counted its message still gets the next doorbell", () => {
  const memory = createLinkMemory();
  let messages = 0;
  const receiver = createLink("worker", memory, assert.fail, () => {});
  const sender = createLink("host", memory, (message) => {
    messages++;
    receiver.accept(message);
    receiver.inbound.setState(ASLEEP);
  }, assert.fail);
  sender.send(MESSAGE, 0, 0, new Map());
  sender.send(MESSAGE, 0, 0, 1);
  assert.equal(messages, 2);
});

test("what an ended thread left in the ring is salvaged, even behind a lost message", () => {
  const { sender, receiver, received } = connect(true);
  for (const value of [1, new Map(), 3]) sender.send(MESSAGE, 0, 0, value);
  receiver.salvage();
  assert.deepEqual(received.map(({ value }) => value), [1, 3]);
});

test("a task is either claimed or recalled, and a stale frame claims nothing", () => {
  const flags = new TaskFlags(createFlagMemory(1));
  const [first, sameSlot] = [5, 5 + slotCount(1)];
  flags.offer(first);
  assert.deepEqual([flags.recall(first), flags.claim(first)], [true, false]);
  flags.offer(sameSlot);
  assert.deepEqual([flags.claim(first), flags.claim(sameSlot), flags.recall(sameSlot)], [false, true, false]);
  flags.cancel(sameSlot);
  assert.deepEqual([flags.isCancelled(first), flags.isCancelled(sameSlot)], [false, true]);
});

if (runtime !== "bun") {
  test("large values that the byte format refuses are tried ever more rarely, and others get it back", () => {
    const { sender } = connect(true);
    const rows = Array.from({ length: 200 }, (_, id) => ({ id }));
    const { encodeLarge } = ByteEncoder;
    const outcomes = [];
    ByteEncoder.encodeLarge = (value) => (outcomes.push(encodeLarge(value)), outcomes.at(-1));
    try {
      for (let i = 0; i < 100; i++) sender.send(MESSAGE, 0, 0, [...rows, new Map()]);
      assert.ok(outcomes.splice(0).length < 10);
      for (let i = 0; i < 100; i++) sender.send(MESSAGE, 0, 0, rows);
      assert.ok(outcomes.length > 30 && outcomes.every(Boolean));
    } finally {
      ByteEncoder.encodeLarge = encodeLarge;
    }
  });
}

test("an empty message is taken for an unreadable frame only straight after its notice", () => {
  const { sender, receiver, mail, received } = connect(true);
  assert.throws(() => sender.send(MESSAGE, 1, 0, [/refused/, () => {}]));
  mail.push(null);
  sender.send(MESSAGE, 2, 0, /whole/);
  mail.push(null);
  for (const message of mail) receiver.accept(message);
  assert.deepEqual(received.map(({ ticket, value }) => [ticket, value]), [[2, /whole/]]);
});

test("a large buffer needs a notice only where the receiver has to find memory for it", () => {
  const messagesFor = (destination, wrap, isMoved) => {
    // On the way to a process, only a resizable buffer stays in its value.
    const buffer = new ArrayBuffer(2 ** 21, destination === "process" ? { maxByteLength: 2 ** 22 } : undefined);
    const mail = [];
    const link = new Link({ side: "host", destination, post: (message) => mail.push(message), receive: assert.fail });
    link.send(MESSAGE, 0, 0, wrap(buffer), isMoved ? [buffer] : undefined);
    return mail.length;
  };
  for (const wrap of [(buffer) => buffer, (buffer) => ({ pixels: new Uint8Array(buffer) })]) {
    assert.equal(messagesFor("thread", wrap, true), 1);
    assert.equal(messagesFor("thread", wrap, false), 2);
    assert.equal(messagesFor("process", wrap, true), 2);
  }
});
