import { sinkSource, type StreamSink, toHandler } from "../toolkit/stream/sink.ts";
import { Stream } from "../toolkit/stream/stream.ts";

type Use = (sink: StreamSink<unknown>) => void;

/** The sink of a stream that may never come to be. It keeps what it is told until that stream is listened to. */
export class EarlySink {
  readonly sink: StreamSink<unknown> = {
    add: (value) => this.#use((sink) => sink.add(value)),
    addError: (error) => this.#use((sink) => sink.addError(error)),
    close: () => this.#use((sink) => sink.close()),
  };
  readonly #kept: Use[] = [];
  #realSink: StreamSink<unknown> | undefined;

  get wasUsed(): boolean {
    return this.#kept.length > 0;
  }

  /** `stream`, with the events of this sink added. */
  feed(stream: Stream<unknown>): Stream<unknown> {
    return Stream.internals.pipe(stream, (source) => {
      const fed = sinkSource(source, toHandler({}));
      this.#realSink = fed.sink;
      for (const use of this.#kept) use(fed.sink);
      return fed;
    });
  }

  #use(use: Use): void {
    if (this.#realSink) use(this.#realSink);
    else this.#kept.push(use);
  }
}
