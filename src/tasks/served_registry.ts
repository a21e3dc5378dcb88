import type { Init } from "../wire/protocol.ts";
import { Server, type ServerScope } from "../worker/server.ts";
import { Registry } from "./registry.ts";

/**
 * A registry brings its own server. So an executor that is given none is bundled without, and where a worker has two
 * copies of the library, tasks are served by the copy that defined them.
 */
export class ServedRegistry extends Registry {
  serve(init: Init, scope: ServerScope): Server {
    return new Server(init, this, scope);
  }

  /** The same registry with its module loaded in this thread. */
  load(): ServedRegistry | Promise<ServedRegistry> {
    return this;
  }
}
