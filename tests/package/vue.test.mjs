// Vue puts what a ref holds behind a Proxy, through which a method cannot reach private fields.
import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { reactive, ref } from "@vue/reactivity";
import { NAME } from "./support/checkout.mjs";
import { installedProject } from "./support/project.mjs";

const project = await installedProject({
  files: {
    "library.js": `export * from "${NAME}"; export * from "${NAME}/parallel"; export * from "${NAME}/inspect";`,
    "work.js": `export const square = (n) => n * n;
      export const sizeOf = ({ words }) => words.data.length;
      export class Counter { count = 0; next() { return ++this.count; } }`,
  },
});
const urlOf = (file) => pathToFileURL(join(project, file));
const library = await import(urlOf("library.js"));
const work = await import(urlOf("work.js"));

const kept = (object) => ref(object).value;

const observer = kept(library.metrics());
const tasks = library.moduleTasks(urlOf("work.js"));
const executor = kept(new library.AsyncExecutor({ tasks, parallelism: 1, observe: observer }));
after(() => executor.close());

test("an executor, its functions and its executions work from a ref", async () => {
  const execution = kept(executor.run("square", 3));
  assert.equal(await execution, 9);
  assert.equal(kept(execution.channel).isClosed, true);
  assert.equal(await kept(executor.call).square(4), 16);
  assert.equal(await reactive({ executor }).executor.call.square(5), 25);
  assert.equal(typeof observer.snapshot(), "object");
});

test("a Remote from a ref is known to its executor", async () => {
  const counter = kept(await executor.create.Counter());
  assert.deepEqual([await counter.next(), await executor.with({ timeout: 60_000 }, counter).next()], [1, 2]);
});

test("a SharedData from a ref reaches a task", async () => {
  const words = kept(new library.SharedData(["a", "b"]));
  assert.equal(await executor.call.sizeOf({ words }), 2);
  words.dispose();
});

test("loops work from a ref", async () => {
  const cores = kept(library.parallel(work, urlOf("work.js"), { parallelism: 1 }));
  assert.deepEqual(await kept(cores.range(0, 3)).map(work.square).toArray(), [0, 1, 4]);
  await cores.close();
});

test("Vue leaves the objects of the toolkit as they are", async () => {
  const objects = [
    new library.Task(() => {}),
    await library.TaskGroup.run((group) => group),
    new (class Square extends library.AsyncTask {})(2),
    tasks,
    new library.AsyncLazy(() => {}),
    library.Stream.from([]),
    new library.StreamController(),
    new library.BlockingQueue(),
    new library.CancellationToken(),
    new library.TimeoutCancellationToken(0),
    new library.Completer(),
    new library.CancellableCompleter(),
    new (class Heartbeat extends library.Cancellable {})(),
  ];
  for (const object of objects) assert.ok(kept(object) === object, object.constructor.name);
});
