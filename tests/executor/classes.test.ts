import assert from "node:assert/strict";
import { test } from "node:test";
import { AsyncExecutor, callback, defineTasks, moduleTasks, SharedData } from "@scope/async-task";
import defined from "../fixtures/shape_tasks.ts";
import { Basket, classes, Deadline, Matrix, Money, Overdrawn, Path, Tree, Vector } from "../fixtures/shapes.ts";
import { begin, failureOf, range, testEverywhere, testOnWorkers } from "../support/executors.ts";
import { fixture } from "../support/runtime.ts";

const tasks = moduleTasks(fixture("shapes"), { classes });

testEverywhere("an instance arrives as one, wherever it sits, and is left as it is", async ({ create }) => {
  const { call } = create({ tasks });
  const [vector, money] = [new Vector(3, 4), new Money(7)];
  assert.deepEqual([await call.lengthOf(vector), (await call.makeVector(2)).length()], [5, 10]);
  class Holder {
    inside = money;
  }
  const input = {
    list: [vector, money],
    map: new Map([[money, new Set([vector])]]),
    holder: new Holder(),
    error: new Error("failed", { cause: money }),
    get late() {
      return new Vector(0, 1);
    },
  };
  const { list: [sentVector, sentMoney], map, holder, error, late } = await call.echo(input);
  assert.deepEqual([sentVector, sentMoney.cents, late.length()], [vector, 7, 1]);
  assert.ok(map.get(sentMoney).has(sentVector) && holder.inside === sentMoney);
  // Some browsers copy no cause.
  assert.equal(error.cause ?? sentMoney, sentMoney);
  assert.ok(input.list[0] === vector && input.list[1] === money);
  const many = await call.echo(range(3000).map((n) => n % 2 ? new Money(n + 100) : new Vector(n, 0)));
  assert.deepEqual([many[2998].length(), many[2999].cents], [2998, 3099]);
});

testEverywhere(
  "encode may return instances, and a subclass of a built-in keeps all that it holds",
  async ({ create }) => {
    const { call } = create({ tasks });
    const basket = await call.echo(
      new Basket([new Money(1), new Basket([new Money(9)]), new Vector(3, 4), new Money(2)]),
    );
    assert.deepEqual([basket.total, basket.items[1].total, basket.items[2].length()], [3, 9, 5]);
    assert.equal((await call.echo(new URL("https://example.com/a"))).pathname, "/a");
    const root = new Tree();
    root.grow("branch").price = new Money(3);
    const tree = await call.echo(root);
    assert.ok(tree instanceof Tree && tree.get("branch") instanceof Tree && tree.get("branch").parent === tree);
    assert.equal(tree.get("branch").price.cents, 3);
    const others = [Path.of(1, new Vector(1, 2)), Object.assign(new Deadline(5), { isHard: true })];
    assert.deepEqual(await call.echo(others), others);
    class Unlisted extends Vector {}
    assert.equal((await call.echo(new Unlisted(3, 4))).constructor, Vector);
    const loop = new Vector(1, 2);
    loop.next = { back: loop, price: new Money(1) };
    const sent = await call.echo(loop);
    assert.ok(sent.next.back === sent && sent.length() > 2 && sent.next.price.cents === 1);
  },
);

testEverywhere("an instance goes every way that a value does", async ({ create }) => {
  const hooked = moduleTasks(fixture("shapes"), { setup: "setUp" });
  const executor = create({ tasks: hooked, classes, setupInput: { origin: new Vector(6, 8) } });
  const { call } = executor;
  const buffer = new ArrayBuffer(8);
  // These two wait for a worker, and are copied meanwhile.
  const moving = executor.with({ transfer: [buffer] }).echo([buffer, new Money(4)]);
  const listening = call.listen();
  listening.channel.send(new Money(1));
  assert.deepEqual([(await moving)[1].cents, (await listening.channel.waitMessage()).cents], [4, 2]);
  assert.equal(await call.givenLength(), 10);
  using shared = new SharedData([new Vector(3, 4)]);
  assert.deepEqual([await call.sharedLength(shared), await call.viaSubtask(new Vector(3, 4))], [5, 5]);
  assert.equal(await call.ask(callback(({ cents }) => new Money(cents + 1))), 2);
  let progress;
  const [yielded] = await executor.with({ onProgress: (value) => progress = value }).converse().toArray();
  assert.deepEqual([progress.cents, yielded.cents], [1, 3]);
  assert.equal((await (await executor.create.Wallet(new Money(1))).add(new Money(2))).cents, 3);
  assert.deepEqual(await executor.map("lengthOf", range(900).map((n) => new Vector(n, 0))).toArray(), range(900));
  assert.equal((await failureOf(call.raise(new Money(6)))).cents, 6);
  const error = await failureOf(call.overdraw());
  assert.deepEqual([error instanceof Overdrawn, error.missing.cents], [true, 5]);
});

testEverywhere("an encode or decode that fails costs its own call, and says why", async ({ create }) => {
  const executor = create({ tasks, parallelism: 1 });
  for (const call of [executor.call.echo(new Money(13)), executor.call.makeMoney(13)]) {
    const { code, message } = await failureOf(call);
    assert.deepEqual([code, /no debts/.test(message)], ["CLONE", true]);
  }
  const items = [];
  const basket = new Basket(items);
  items.push(basket);
  assert.match((await failureOf(executor.call.echo(basket))).message, /"encode" of Basket returns leads back/);
  assert.match((await failureOf(executor.call.echo(Object.create(Money.prototype)))).message, /clone the input/);
  assert.deepEqual([(await executor.call.makeMoney(1)).cents, executor.info.restarts], [1, 0]);
});

testEverywhere(
  "lists that differ fail with the name of the class, and their order does not matter",
  async ({ create }) => {
    const url = fixture("shapes");
    class Tensor {}
    const cases = [
      [{ tasks: moduleTasks(url, { classes: [...classes, Tensor] }) }, /Tensor is in the caller's list, and not/],
      [{ tasks: moduleTasks(url, { classes: classes.slice(1) }) }, /Vector is in the module's list, and not/],
      [{ tasks, classes: [{ class: Vector, encode: String, decode: String }] }, /Vector has encode and decode in only/],
      [{ tasks: defined, classes: [Tensor] }, /Tensor is in the caller's list/],
    ];
    for (const [options, message] of cases) {
      const error = await failureOf(create(options).call.echo(1));
      assert.deepEqual([error.code, message.test(error.message)], ["WORKER_START", true], error.message);
    }
    const { call } = create({ tasks: moduleTasks(url, { classes: classes.toReversed() }) });
    assert.equal((await call.makeMoney(2)).cents, 2);
  },
);

testEverywhere("without a list, a module that exports one runs until it sends an instance", async ({ create }) => {
  const { call } = create({ tasks: moduleTasks(fixture("shapes")) });
  assert.deepEqual(await call.echo(new Vector(1, 2)), { x: 1, y: 2 });
  assert.match((await failureOf(call.makeVector(1))).message, /Vector is in the module's list, and not/);
});

testEverywhere("the list of defineTasks serves both sides, and no other class arrives", async ({ create }) => {
  const { call } = create({ tasks: defined });
  assert.deepEqual([await call.echo(new Vector(1, 2)), await call.makeMoney(1)], [new Vector(1, 2), {}]);
});

testOnWorkers("a class that a bundler has numbered is known by its place and its methods", async ({ create }) => {
  const withList = (...list) => create({ tasks: undefined, worker: fixture("shape_tasks"), classes: list }).call;
  class Vector$1 {
    length() {
      return 7;
    }
  }
  assert.equal((await withList(Vector$1).echo(new Vector$1())).length(), 7);
  assert.match((await failureOf(withList(class Vector4 {}).echo(1))).message, /Vector4 is in the caller's list/);
});

testOnWorkers("a class that a minifier has renamed is known by its place and its methods", async ({ create }) => {
  const worker = fixture("shape_tasks");
  class e {
    length() {
      return this.x;
    }
  }
  assert.equal(
    (await create({ tasks: undefined, worker, classes: [e] }).call.echo(Object.assign(new e(), { x: 1 }))).length(),
    1,
  );
  const error = await failureOf(create({ tasks: undefined, worker, classes: [class t {}] }).call.echo(1));
  assert.match(error.message, /t is in the caller's list/);
});

test("what is no list of classes is refused by name", () => {
  const withList = (list) => () => new AsyncExecutor({ tasks: defined, classes: list });
  assert.throws(withList(Vector), /"classes" must be an array/);
  for (const entry of [undefined, () => {}, { class: Vector, encode: String }]) {
    assert.throws(withList([Vector, entry]), /"classes\[1\]" must be a class or \{ class, encode, decode \}/);
  }
  assert.throws(withList([class Coin extends Money {}]), /Coin in "classes" has #private members/);
});

testEverywhere("a subclass of a typed array keeps its fields", async ({ create }) => {
  const matrix = await create({ tasks }).call.echo(Object.assign(Matrix.of(1, 2, 3, 4), { rows: 2 }));
  assert.deepEqual([matrix instanceof Matrix, [...matrix], matrix.rows], [true, [1, 2, 3, 4], 2]);
});

test("an exported list with a class that cannot be sent is not ignored in silence", async () => {
  const [warnings, { warn }] = [[], console];
  console.warn = (text) => warnings.push(text);
  try {
    for (const list of [[Vector, Money], ["first", "second"]]) {
      await new AsyncExecutor({ tasks: moduleTasks({ classes: list }), parallelism: 0 }).close();
    }
  } finally {
    console.warn = warn;
  }
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /Money in "classes" has #private members/);
});

testEverywhere("the list of one executor does not reach another", async ({ create }) => {
  assert.ok(classes.some((entry) => entry.class === URL));
  const executor = create({ parallelism: 1 });
  const { release } = await begin(executor);
  const buffer = new ArrayBuffer(8);
  const waiting = executor.run("echo", { buffer, url: new URL("https://example.com/") }, { transfer: [buffer] });
  assert.equal(waiting.state, "failed");
  assert.equal((await failureOf(waiting)).code, "CLONE");
  await release();

  const failing = defineTasks({
    fail() {
      throw Object.assign(new RangeError("its own"), { url: new URL("https://example.com/"), status: 404 });
    },
  });
  const { message, status } = await failureOf(
    create({ tasks: failing, parallelism: 0, isolation: "thread" }).run("fail"),
  );
  assert.deepEqual([message, status], ["its own", 404]);
});
