// What has to be atomic besides BullMQ's own scripts. Each takes one key, by which a cluster routes it; further keys come
// as arguments and have the same prefix. Two fields are added to a job's hash, so that they go when the job does.

/** How long an inbox or a SharedData outlives a process that died without removing it. */
export const LEASE_MS = 3_600_000;

export type ScriptName = "reply" | "claim" | "cancel" | "audit" | "acknowledge" | "renew" | "missing";

export function scripts(): Record<ScriptName, string> {
  const post = `
    local function post(inbox, kind, job, body)
      redis.call("XADD", inbox, "*", "kind", kind, "job", job, "body", body)
      redis.call("PEXPIRE", inbox, ${LEASE_MS})
    end`;
  return {
    // Key: the job. Arguments: the caller's inbox, kind, job id, body.
    reply: `${post}
      if redis.call("HEXISTS", KEYS[1], "asyncTaskCancel") == 0 then post(ARGV[1], ARGV[2], ARGV[3], ARGV[4]) end`,
    // Key: the job. Argument: the server's inbox. Returns 1 if the job is still wanted.
    claim: `
      if redis.call("EXISTS", KEYS[1]) == 0 or redis.call("HEXISTS", KEYS[1], "asyncTaskCancel") == 1 then return 0 end
      redis.call("HSET", KEYS[1], "asyncTaskServer", ARGV[1])
      return 1`,
    // Key: the job. Arguments: job id, reason. Either this sees the claim, or the claim sees this.
    cancel: `${post}
      if redis.call("EXISTS", KEYS[1]) == 0 then return end
      redis.call("HSET", KEYS[1], "asyncTaskCancel", 1)
      local server = redis.call("HGET", KEYS[1], "asyncTaskServer")
      if server then post(server, "cancel", ARGV[1], ARGV[2]) end`,
    // Key: the caller's inbox. Arguments: the prefix of jobs, job ids. A server replies before its job goes, so "gone"
    // comes after any reply. Returns how many are gone.
    audit: `${post}
      local gone = 0
      for i = 2, #ARGV do
        if redis.call("EXISTS", ARGV[1] .. ARGV[i]) == 0 then
          post(KEYS[1], "gone", ARGV[i], "")
          gone = gone + 1
        end
      end
      post(KEYS[1], "ping", "", "")
      return gone`,
    // Key: an inbox. Arguments: the entries that were read.
    acknowledge: `redis.call("XDEL", KEYS[1], unpack(ARGV))`,
    // Key: a SharedData. Returns 0 if it is not there.
    renew: `return redis.call("PEXPIRE", KEYS[1], ${LEASE_MS})`,
    // Key: a SharedData. Returns 1 if it is not there.
    missing: `return 1 - redis.call("EXISTS", KEYS[1])`,
  };
}
