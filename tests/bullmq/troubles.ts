// The bad days of a Redis. Each function starts one, and resolves to the function that ends it.
import { freePort } from "./redis_server.ts";

async function setting(client, name, value) {
  await client.config("SET", name, value);
  return () => client.config("SET", name, "0");
}

export const TROUBLES = {
  full: ({ client }) => setting(client, "maxmemory", "1"),
  "short of replicas": ({ client }) => setting(client, "min-replicas-to-write", "1"),
  async "read-only"({ client, redis }) {
    await client.replicaof(redis.connection.host, await freePort());
    return () => client.replicaof("NO", "ONE");
  },
  async "killed and restarted"({ redis }) {
    await redis.kill();
    return () => redis.start();
  },
};
