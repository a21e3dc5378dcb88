// Compile-time tests: this file is checked and never run.
import {
  asCancellable,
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
  latest,
  onError,
  retry,
  Stream,
  StreamController,
  Task,
  TimeoutCancellationToken,
} from "@scope/async-task";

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
