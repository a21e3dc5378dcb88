// What the `connection` option may be, and what can be wrong with it.
import { badOption } from "../../base/checks.ts";
import { isThenable } from "../../base/deferred.ts";
import { messageOf } from "../../values/error_classes.ts";

/** A client of ioredis, or of another library that BullMQ adapts. */
export interface UserClient {
  readonly isCluster?: boolean;
  readonly options?: { readonly keyPrefix?: string; readonly redisOptions?: { readonly keyPrefix?: string } };
  readonly __bullmq_iredis?: boolean;
  duplicate(...overrides: unknown[]): UserClient;
  disconnect(): unknown;
  on(event: "error", listener: () => void): unknown;
}

const HASH_TAG_REMEDY = 'Redis Cluster needs a hash tag in "queue" or "prefix", such as prefix: "{app}".';

/** The settings of ioredis that are the library's to choose, as it reads the replies and keeps the time. */
const OWN_SETTINGS = {
  replyMapping: "legacy",
  stringNumbers: false,
  commandTimeout: undefined,
  socketTimeout: undefined,
  disconnectTimeout: 200,
  // BullMQ's Worker insists on the first. By the second, what waits on a lost connection fails at once.
  maxRetriesPerRequest: null,
  retryStrategy: null,
  // Or an idle connection would go on adding jobs to a primary that Sentinel has deposed.
  failoverDetector: true,
};
/** Without it, a Sentinel that is frozen would keep the others from being asked. */
const SENTINEL_TIMEOUT = { sentinelCommandTimeout: 1000 };

function isClient(connection: object): connection is UserClient {
  return "duplicate" in connection;
}

/** Returns a client or options. Whatever ioredis does not understand, it would take for the default address. */
export function checkConnection(action: string, given: unknown, keyStart: string): object {
  const connection = typeof given === "string" || given instanceof URL ? { url: given } : given;
  if (typeof connection !== "object" || !connection || Array.isArray(connection) || isThenable(connection)) {
    throw badOption(action, "connection", "a Redis URL, the options of a client, or a client", given);
  }
  if (isClient(connection) && !("on" in connection)) {
    throw new TypeError(`Cannot ${action}: "connection" cannot be Bun's own client. Give its URL instead.`);
  }
  const { url, keyPrefix } = (isClient(connection) ? {} : connection) as { url?: unknown; keyPrefix?: string };
  const { options, isCluster } = connection as Partial<UserClient>;
  if (keyPrefix || options?.keyPrefix || options?.redisOptions?.keyPrefix || /[?&]keyPrefix=/.test(`${url}`)) {
    throw new TypeError(`Cannot ${action}: BullMQ cannot work with a "keyPrefix". Use the option "prefix" instead.`);
  }
  if (isCluster && !/^[^{]*\{[^}]+\}/.test(keyStart)) throw new TypeError(`Cannot ${action}: ${HASH_TAG_REMEDY}`);
  if (typeof url !== "object" && connection === given) return connection;
  const parsed = URL.canParse(`${url}`) ? new URL(`${url}`) : undefined;
  if (parsed?.hostname && /^rediss?:$/.test(parsed.protocol)) return { ...connection, url: parsed.href };
  // It is not shown, as it may hold a password.
  throw new TypeError(`Cannot ${action}: a URL as "connection" must start with redis:// or rediss://, and name a host`);
}

/** BullMQ's `connection` for one more connection. A client of the user's is only copied, so that ours can be replaced. */
export function newConnection(connection: object): { option: object; copy?: UserClient } {
  if (!isClient(connection)) {
    return { option: { ...SENTINEL_TIMEOUT, ...withoutOwnSettings(connection), ...OWN_SETTINGS } };
  }
  const copy = copyOf(connection, OWN_SETTINGS);
  // BullMQ stops listening when it is closed.
  copy.on("error", () => {});
  return { option: copy, copy };
}

/** For ioredis, the query of a URL goes before any option. */
function withoutOwnSettings(options: { readonly url?: string }): object {
  if (!options.url?.includes("?") || !URL.canParse(options.url)) return options;
  const url = new URL(options.url);
  for (const name of Object.keys(OWN_SETTINGS)) url.searchParams.delete(name);
  return { ...options, url: url.href };
}

function copyOf(client: UserClient, settings: object): UserClient {
  const { options, isCluster } = client;
  const isIoRedis = isCluster ? "scaleReads" in Object(options) : "maxRetriesPerRequest" in Object(options);
  if (!isIoRedis) return client.duplicate();
  if (!isCluster) return client.duplicate({ ...SENTINEL_TIMEOUT, ...options, ...settings });
  // BullMQ's wrapper takes only the options of each node.
  if (client.__bullmq_iredis) return client.duplicate(settings);
  return client.duplicate([], { scaleReads: "master", redisOptions: { ...options?.redisOptions, ...settings } });
}

/** What to do about a failure to connect that waiting will not cure, or `undefined` for any other. */
export function remedyFor(error: unknown): string | undefined {
  const { code, lastNodeError } = Object(error);
  const text = `${code} ${messageOf(error)} ${lastNodeError && messageOf(lastNodeError)}`;
  if (/WRONGPASS|NOAUTH|invalid password/.test(text)) return 'Check the user name and password in "connection".';
  if (/NOPERM/.test(text)) return "Give this user of Redis the permission.";
  if (/CROSSSLOT/.test(text)) return HASH_TAG_REMEDY;
  if (/\bMOVED\b/.test(text)) return 'This is a Redis Cluster, so "connection" must be a Cluster of ioredis.';
  if (/cluster support disabled/.test(text)) return 'This Redis is no Cluster, but "connection" is the client of one.';
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY|ERR_TLS|ERR_SSL/.test(text)) return 'Check the TLS settings of "connection".';
  const isSetUp = /DB index|SELECT is not allowed|Redis version needs|could not load|maps its replies/.test(text);
  return isSetUp ? 'Check "connection".' : undefined;
}
