/** The cause given for a worker that ended without an error. */
export class WorkerExit extends Error {
  readonly exitCode: unknown;

  constructor(exitCode: unknown) {
    super(`The worker exited with code ${exitCode}`);
    this.exitCode = exitCode;
  }
}
