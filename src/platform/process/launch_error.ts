const NO_PROCESSES = "The system allows no more processes or threads: raise `ulimit -u` or the container's limit " +
  'on pids, or lower "parallelism".';

/** A runtime starts some of its threads only as it loads a module. */
export const MAY_LACK_THREADS = "A runtime ends like this when the system allows no more processes or threads: see " +
  "`ulimit -u`. The standard error may name another reason.";

/** What to do, by what the code or the message of an error says. */
const REMEDIES: readonly (readonly [sign: RegExp, remedy: string])[] = [
  [/EAGAIN|ERR_WORKER_INIT_FAILED|temporarily unavailable/, NO_PROCESSES],
  [/E[MN]FILE|Too many open files/, 'Too many files are open: raise `ulimit -n`, or lower "parallelism".'],
  [/ENOMEM/, "The system is out of memory."],
  [/ERR_ACCESS_DENIED/, "Run Node with --allow-child-process and --allow-worker."],
  [/Requires run access/, "Run Deno with --allow-run."],
  [/EACCES|EPERM|Permission denied/, "This user lacks the permission to run the runtime, or to enter the directory."],
  [/ENOENT/, "The runtime's executable or the working directory no longer exists."],
];

/** Why a worker process did not get as far as loading a module. */
export class LaunchError extends Error {
  /** That of the system's error, if there was one. */
  readonly code: unknown;

  private constructor(message: string, cause: unknown) {
    super(message.trim(), { cause });
    this.code = Object(cause).code;
  }

  static from(cause: unknown): LaunchError {
    const { code, message } = Object(cause) as { code?: string; message?: string };
    const [, remedy = ""] = REMEDIES.find(([sign]) => sign.test(`${code} ${message}`)) ?? [];
    return new LaunchError(`${message}\n${remedy}`, cause);
  }

  static ofEarlyExit(cause: Error): LaunchError {
    const reasons = "a flag that it refuses, a preload on its command line that fails, or a limit on processes, " +
      "threads or memory";
    return new LaunchError(
      `${cause.message} while its runtime was starting.\nThe standard error may say why. The usual reasons are ${reasons}.`,
      cause,
    );
  }
}
