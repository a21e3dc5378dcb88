// A transferred stream is a pipe between two threads. When one of them ends, no runtime tells the other end.
import { deferred } from "../base/deferred.ts";
import { ChannelClosedError } from "../base/errors.ts";
import { tagOf, webStreams } from "../platform/realms.ts";
import { raceSignal, waitFor } from "../toolkit/cancellation/wait.ts";
import { rewrite } from "./walk.ts";

/** What a worker sent before its end is taken to have arrived once nothing has come for this long. */
const SILENCE_MS = 100;

function ignore(): void {}

export function isStream(value: object): boolean {
  return /^(Readable|Writable|Transform)Stream$/.test(tagOf(value));
}

/** The streams that run between the host and one worker, in either direction. They fail when it ends. */
export class TransferredStreams {
  #controller: AbortController | undefined;

  /** Returns `root` with each stream in it replaced by one that can be made to fail. */
  watch<T>(root: T, isFromWorker: boolean): T {
    const { signal } = this.#controller ??= new AbortController();
    const replace = (object: object): object | undefined =>
      isStream(object) ? relay(object, signal, isFromWorker) : undefined;
    return rewrite(root, { enters: () => true, replace }).value;
  }

  fail(why: string): void {
    const remedy = "A generator task with stream() keeps its worker.";
    this.#controller?.abort(new ChannelClosedError(`Cannot go on with a transferred stream: ${why}. ${remedy}`));
  }
}

/** Data that flows to an ended worker is refused at once. What it had sent is first passed on. */
function relay(stream: object, ended: AbortSignal, isFromWorker: boolean): object {
  if (tagOf(stream) === "ReadableStream") return relayReadable(stream as ReadableStream, ended, isFromWorker);
  if (tagOf(stream) === "WritableStream") return relayWritable(stream as WritableStream, ended, !isFromWorker);
  // A TransformStream cannot be made from two ends, so this one writes to the original and takes its output.
  const { readable, writable } = stream as TransformStream;
  const writer = relayWritable(writable, ended, !isFromWorker).getWriter();
  let piped: Promise<void>;
  const transformer = {
    start(controller: TransformStreamDefaultController): void {
      const output = new (webStreams().WritableStream)({ write: (chunk) => controller.enqueue(chunk) });
      piped = relayReadable(readable, ended, isFromWorker).pipeTo(output);
      piped.catch((error) => controller.error(error));
    },
    transform: (chunk: unknown) => writer.write(chunk),
    flush: () => writer.close().then(() => piped),
    cancel: (reason: unknown) => writer.abort(reason),
  };
  return new (webStreams().TransformStream)(transformer);
}

/** Settles as `arrival` does, unless the worker has ended and fallen silent. */
async function fromWorker<T>(arrival: Promise<T>, ended: AbortSignal): Promise<T> {
  await raceSignal(arrival, ended).catch(ignore);
  if (!ended.aborted) return arrival;
  // In two parts, in case this thread is blocked for the first.
  const silence = waitFor(SILENCE_MS / 2, undefined).then(() => waitFor(SILENCE_MS / 2, undefined));
  return Promise.race([arrival, silence.then(() => Promise.reject(ended.reason))]);
}

function relayReadable(source: ReadableStream, ended: AbortSignal, carriesOutput: boolean): ReadableStream {
  const reader = source.getReader();
  const cancel = (reason: unknown): void => {
    reader.cancel(reason).catch(ignore);
  };
  let fail: (error: unknown) => void;
  return new (webStreams().ReadableStream)({
    start(controller): void {
      fail = (error) => {
        controller.error(error);
        cancel(error);
      };
      if (!carriesOutput) raceSignal(reader.closed, ended).catch(fail);
    },
    pull: (controller) =>
      (carriesOutput ? fromWorker(reader.read(), ended) : reader.read())
        .then(({ done, value }) => done ? controller.close() : controller.enqueue(value), fail),
    cancel,
  }, { highWaterMark: 0 });
}

function relayWritable(sink: WritableStream, ended: AbortSignal, carriesOutput: boolean): WritableStream {
  const writer = sink.getWriter();
  const abort = (reason: unknown): void => {
    writer.abort(reason).catch(ignore);
  };
  const pass = (step: Promise<void>): Promise<void> => carriesOutput ? step : raceSignal(step, ended);
  let fail: (error: unknown) => void;
  let nextStep = deferred();
  const expectStep = (): void => {
    if (!carriesOutput) return;
    nextStep = deferred();
    fromWorker(nextStep.promise, ended).catch(fail);
  };
  return new (webStreams().WritableStream)({
    start(controller): void {
      fail = (error) => {
        controller.error(error);
        abort(error);
      };
      pass(writer.closed).catch(fail);
      expectStep();
    },
    write(chunk): Promise<void> {
      nextStep.resolve();
      return pass(writer.write(chunk)).then(expectStep);
    },
    close(): Promise<void> {
      nextStep.resolve();
      return pass(writer.close());
    },
    abort(reason): void {
      nextStep.resolve();
      abort(reason);
    },
  });
}
