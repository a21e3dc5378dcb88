import { orElse } from "../../base/untrusted.ts";
import { JOB_VERSIONS } from "../format/documents.ts";
import type { Connection } from "../redis/connection.ts";
import type { Command } from "../redis/line.ts";

/** What a server can run, as it is stored. */
interface Skills {
  readonly versions: readonly number[];
  readonly names: readonly string[];
}

function covers({ versions, names }: Skills, name: string, version: number): boolean {
  return versions.includes(version) && names.includes(name);
}

/** The servers of a queue tell each other what they can run, so that a job is refused only if none can. */
export class Roster {
  readonly names: readonly string[];
  readonly skillsAsStored: string;
  readonly #connection: Connection;
  readonly #skills: Skills;
  readonly #id = crypto.randomUUID();
  readonly #leaseMs: number;

  constructor(connection: Connection, names: readonly string[], leaseMs: number) {
    this.names = names;
    this.#connection = connection;
    this.#skills = { versions: JOB_VERSIONS, names };
    // No job has a name with half of a character, and Redis cannot read one in JSON.
    this.skillsAsStored = JSON.stringify({
      ...this.#skills,
      names: names.filter((name) => !/\p{Surrogate}/u.test(name)),
    });
    this.#leaseMs = leaseMs;
  }

  /** A job with no version at all is any server's to refuse. */
  canRun(name: string, version: number | undefined): boolean {
    return version === undefined || covers(this.#skills, name, version);
  }

  /** Resolves to whether any server can run such a job. */
  async wants(name: string, version: number | undefined): Promise<boolean> {
    const entries = await this.#connection.script<string[]>("roster");
    return entries.some((entry) => orElse(() => covers(JSON.parse(entry), name, version!), false));
  }

  /** The command that renews this server's entry. */
  announce(takesJobs: () => boolean): Command<unknown> {
    return (session) => session.script("announce", this.#id, this.#leaseMs, Number(takesJobs()), this.skillsAsStored);
  }
}
