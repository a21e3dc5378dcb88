// Compile-time tests: this file is checked and never run.
import {
  asCancellable,
  type AsyncExecutor,
  AsyncLazy,
  asyncRetry,
  type AsyncRetryOptions,
  BlockingQueue,
  Cancellable,
  CancellableCompleter,
  CancellationToken,
  catchError,
  Completer,
  exponentialBackoff,
  isCancellation,
  latest,
  onError,
  retry,
  Stream,
  StreamController,
  type StreamSink,
  Task,
  type TaskContext,
  TaskGroup,
  TimeoutCancellationToken,
} from "@scope/async-task";
import type { QueueExecutor } from "@scope/async-task/bullmq";

type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends (<X>() => X extends B ? 1 : 2) ? true : false;

/** `typeOf(value).is<T>()` compiles only if the type is exactly `T`, so `any` fails. */
declare function typeOf<A>(value: A): { is<B>(...mismatch: Same<A, B> extends true ? [] : [never]): void };

// @ts-expect-error: the check itself can fail
typeOf(JSON.parse("1")).is<number>();

// Task
const number = new Task(() => Promise.resolve(1)), text = Task.run(() => String(1));
typeOf(number).is<Task<number>>();
typeOf(await number).is<number>();
typeOf(number.error).is<unknown>();
typeOf(number.start().ignore().onExit((task) => typeOf(task.result).is<number>())).is<Task<number>>();
typeOf(number.catch((error) => error)).is<Promise<unknown>>();
typeOf(number.timeout(1)).is<Promise<number>>();
typeOf(number.timeout(1, { onTimeout: () => null })).is<Promise<number | null>>();
number satisfies Promise<number>;
number satisfies Task<unknown>;
// @ts-expect-error: the state is read-only
number.state = "completed";

// Combinators
typeOf(Task.whenAll([number, text])).is<Task<[number, string]>>();
typeOf(await Task.whenAll([number, text] as const)).is<[number, string]>();
typeOf(await Task.whenAll([1, 2].map(() => number))).is<number[]>();
typeOf(await Task.whenAll(new Set([text]))).is<string[]>();
typeOf(await Task.whenAll([])).is<[]>();
typeOf(Task.waitAll([number, text])).is<Promise<void>>();
typeOf((await Task.whenAny([number, text])).task.result).is<number | string>();
for await (const { task } of Task.whenEach([number])) typeOf(task).is<Task<number>>();
// @ts-expect-error: a promise is no task
Task.whenAll([Promise.resolve(1)]);

// Error handlers
class HttpError extends Error {
  constructor(readonly status: number) {
    super();
  }
}
typeOf(await text.catch(onError(HttpError, (error) => error.status, { test: (e) => e.status > 0 }))).is<
  string | number
>();
typeOf(await text.catch(onError(HttpError, () => Promise.resolve(null)))).is<string | null>();
typeOf(await text.catch(catchError((e) => e.status, { test: (e: unknown) => e instanceof HttpError }))).is<
  string | number
>();
catchError((error) => typeOf(error).is<unknown>());
// @ts-expect-error: a TypeError has no status
onError(TypeError, (error) => error.status);
// @ts-expect-error: without a guard, the error may be anything
catchError((error: HttpError) => error.status);

// Cancellation
const token = new CancellationToken(new TimeoutCancellationToken(1), AbortSignal.abort(), undefined);
typeOf(token.reason).is<unknown>();
typeOf(asCancellable(number, token)).is<Promise<number>>();
typeOf(new CancellableCompleter<string>(token).promise).is<Promise<string>>();
new Completer().complete();
// @ts-expect-error: a controller is no signal
Task.sleep(1, new AbortController());
// @ts-expect-error: the value has the wrong type
new Completer<number>().complete("1");
// @ts-expect-error: onCancel is missing
class _Incomplete extends Cancellable {}

const search = latest((query: string, { signal }) => Promise.resolve(signal.aborted ? 0 : query.length));
typeOf(search("a")).is<Task<number>>();
latest(() => 1)();
// @ts-expect-error: the input is missing
search();

// Retry
const load = () => Promise.resolve(1);
declare const flag: boolean, options: AsyncRetryOptions<string>;
typeOf(retry(load, { computeDelay: exponentialBackoff(), onError: () => {} })).is<Promise<number>>();
typeOf(asyncRetry(load)).is<Promise<number | undefined>>();
typeOf(asyncRetry(load, { maxRetries: 1 })).is<Promise<number | undefined>>();
typeOf(asyncRetry(load, { defaultValue: null })).is<Promise<number | null>>();
typeOf(asyncRetry(load, { throwOnRetryExhaustion: true, defaultValue: null })).is<Promise<number>>();
typeOf(asyncRetry(load, { throwOnRetryExhaustion: flag })).is<Promise<number | undefined>>();
typeOf(asyncRetry(load, options)).is<Promise<number | string | undefined>>();
// @ts-expect-error: retry has no default
retry(load, { defaultValue: 0 });

// Streams, queue, lazy value
typeOf(Stream.from([1])).is<Stream<number>>();
typeOf(Stream.from(text)).is<Stream<string>>();
typeOf(Stream.from(new ReadableStream<string>())).is<Stream<string>>();
typeOf(Stream.from(new BlockingQueue<Date>())).is<Stream<Date>>();
typeOf(Stream.periodic(1, load).map((n) => Promise.resolve(`${n}`))).is<Stream<string>>();
typeOf(Stream.from([1, null]).filter((n) => n !== null)).is<Stream<number>>();
typeOf(Stream.from([1]).recover(() => null)).is<Stream<number | null>>();
typeOf(Stream.from([1]).handleError((error) => typeOf(error).is<unknown>())).is<Stream<number>>();
typeOf((await Stream.from([1])[Symbol.asyncIterator]().next()).value).is<number | undefined>();
typeOf(new BlockingQueue<number>().tryTake()).is<number | undefined>();
typeOf(new AsyncLazy(load).peek()).is<number | undefined>();
Stream.from([1]) satisfies Stream<unknown>;
// @ts-expect-error: a number is no source
Stream.from(1);
// @ts-expect-error: the value has the wrong type
new StreamController<number>().add("1");

// Sinks
const numbers = Stream.from([1]);
typeOf(numbers.timeout(1)).is<Stream<number>>();
typeOf(numbers.timeout(1, { onTimeout: (sink) => sink.add(0) })).is<Stream<number>>();
typeOf(numbers.timeout<null>(1, { onTimeout: (sink) => sink.add(null) })).is<Stream<number | null>>();
typeOf(numbers.transform({})).is<Stream<number>>();
typeOf(numbers.transform({ onData: (n, sink) => sink.add(n + 1) })).is<Stream<number>>();
typeOf(numbers.transform<string>({ onData: (n, sink) => sink.add(n.toFixed()) })).is<Stream<string>>();
typeOf(numbers.transform({ onData: (n, sink: StreamSink<string>) => sink.add(n.toFixed()) })).is<Stream<string>>();
typeOf(numbers.transform<string>({ onDone: (sink) => sink.add("end") })).is<Stream<number | string>>();
numbers.transform({ onError: (error) => typeOf(error).is<unknown>() });
// @ts-expect-error: another type has to be named
numbers.transform({ onData: (n, sink) => sink.add(n.toFixed()) });
// @ts-expect-error: the same
numbers.timeout(1, { onTimeout: (sink) => sink.add("idle") });

// TaskGroup
typeOf(TaskGroup.run((group) => Promise.all([group.spawn(load), group.spawn(() => text)]))).is<
  Task<[number, string]>
>();
typeOf(TaskGroup.run(({ spawn, signal, cancel }) => {
  typeOf(signal).is<AbortSignal>();
  spawn((context) => typeOf(context).is<TaskContext>(), { name: "a", timeout: 1, signal, retry: { maxRetries: 1 } });
  cancel();
  // @ts-expect-error: a promise has started already, outside the group
  spawn(load());
}, { signal: token, timeout: 1, limit: 1 })).is<Task<void>>();
// @ts-expect-error: only run makes a group
new TaskGroup();
// @ts-expect-error: the limit is a number
TaskGroup.run(load, { limit: "1" });
typeOf(new CancellableCompleter(token).isCancelled).is<boolean>();

// The signal of a request's options may be null
declare const signal: RequestInit["signal"], executor: AsyncExecutor, work: Cancellable;
new Task(load, { signal });
Task.delay(1, signal);
Task.sleep(1, signal);
TaskGroup.run((group) => group.spawn(load, { signal }), { signal });
retry(load, { signal });
asyncRetry(load, { signal });
asCancellable(number, signal);
isCancellation(1, signal);
work.maybeAttach(signal);
new CancellableCompleter(signal);
new TimeoutCancellationToken(1, { signal });
numbers.listen(load, { signal });
new BlockingQueue().add(1, { signal });
new BlockingQueue().take({ signal });
executor.with({ signal });
executor.map("a", [], { signal });
executor.stream("a", 1, { signal });
executor.run("a", 1, { signal }).channel.waitMessage({ signal });
executor.run("a").channel.sendAndWaitResponse(1, { signal });
declare const remote: QueueExecutor;
remote.run("a", 1, { signal });
remote.with({ signal });
remote.map("a", [], { signal });
remote.result("id", { signal });
