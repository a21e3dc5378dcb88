// What has to be atomic besides BullMQ's own scripts. Each gets `<prefix>:<queue>:` as its key, by which a cluster routes
// it. What is known about a job is kept in the job's hash, so that it goes when the job does. See docs/bullmq.md.
//
// A Redis that is full or read-only refuses a script at its first write or not at all, so none is ever half done.

/** How long an inbox or a SharedData outlives a process that died without removing it. */
export const LEASE_MS = 3_600_000;

/** The starts of the library's own keys. */
export const INBOX = "async-task:inbox:";
export const SHARED = "async-task:shared:";
const ROSTER = "async-task:meta";

/** What `keep` says of each job: the server holds it, another may have it, or it has ended. */
export type Hold = "held" | "lost" | "ended";

/** What all scripts may use. */
export function prelude(): string {
  return `
    local base, call = KEYS[1], redis.call
    local function now()
      local time = call("TIME")
      return time[1] * 1000 + math.floor(time[2] / 1000)
    end
    local function post(inbox, kind, job, body)
      call("XADD", inbox, "*", "kind", kind, "job", job, "body", body)
      call("PEXPIRE", inbox, ${LEASE_MS})
    end
    local function isDone(job)
      return (call("HGET", job, "asyncTaskDone") or "") ~= ""
    end`;
}

type Name =
  | "probe"
  | "claim"
  | "keep"
  | "pardon"
  | "decline"
  | "wake"
  | "reply"
  | "cancel"
  | "audit"
  | "acknowledge"
  | "renew"
  | "missing"
  | "announce"
  | "roster"
  | "counts";

export function scripts(): Record<Name, string> {
  const start = prelude();
  // An entry of the roster is "<when it lapses> <1 if it takes jobs> <JSON of what it can run>".
  const eachServer = `${start}
    local roster = base .. "${ROSTER}"
    local function eachServer(visit)
      local fields, time = call("HGETALL", roster), now()
      for i = 1, #fields, 2 do
        local lapse, takesJobs, skills = string.match(fields[i + 1], "^(%d+) (%d) (.*)")
        if lapse then visit(fields[i], tonumber(lapse) > time, takesJobs == "1", skills) end
      end
    end`;
  return {
    // It has a second key, which a cluster refuses unless there is a hash tag.
    probe: `return {1, "text"}`,

    // Arguments: job id, the server's inbox, 1 if the task starts now. Returns "run" and how many servers have died while
    // they ran it, or "done", the kind of its outcome and the reason, or "dropped". A stall counts only during a run.
    claim: `${start}
      local job = base .. ARGV[1]
      local name, cancel, finished, stalls, run, deaths = unpack(call("HMGET", job,
        "name", "asyncTaskCancel", "finishedOn", "stc", "asyncTaskRun", "asyncTaskDeaths"))
      if not name or cancel or finished then return {"dropped"} end
      if isDone(job) then return {"done", unpack(call("HMGET", job, "asyncTaskDone", "asyncTaskReason"))} end
      stalls = tonumber(stalls) or 0
      deaths = (tonumber(deaths) or 0) + stalls - (tonumber(run) or stalls)
      call("HSET", job, "asyncTaskServer", ARGV[2], "asyncTaskDeaths", deaths, "asyncTaskRun", ARGV[3] == "1" and stalls or "")
      return {"run", deaths}`,

    // Arguments: milliseconds, then each job's id and token. Renews their locks, and takes again those that ran out while
    // Redis was away. It starts no write with one that a full Redis refuses.
    keep: `${start}
      local function isActive(id)
        for _, other in ipairs(call("LRANGE", base .. "active", 0, -1)) do
          if other == id then return true end
        end
      end
      local holds = {}
      for i = 2, #ARGV, 2 do
        local id, token = ARGV[i], ARGV[i + 1]
        local holder = call("GET", base .. id .. ":lock")
        if holder == token or (not holder and isActive(id)) then
          call("SREM", base .. "stalled", id)
          call("SET", base .. id .. ":lock", token, "PX", ARGV[1])
          holds[i / 2] = "held"
        else
          local name, finished = unpack(call("HMGET", base .. id, "name", "finishedOn"))
          holds[i / 2] = (name and not finished) and "lost" or "ended"
        end
      end
      return holds`,

    // Argument: the id of a job that stalled although its server lives.
    pardon: `${start}
      if call("EXISTS", base .. ARGV[1]) == 1 then call("HINCRBY", base .. ARGV[1], "asyncTaskDeaths", -1) end`,

    // Arguments: job id, 1 if some server can run it. Returns how often in a row it has been declined in that way.
    decline: `${start}
      local job = base .. ARGV[1]
      if call("EXISTS", job) == 0 then return 0 end
      local before = tonumber(call("HGET", job, "asyncTaskDeclined")) or 0
      local after = ARGV[2] == "1" and math.max(before, 0) + 1 or math.min(before, 0) - 1
      call("HSET", job, "asyncTaskDeclined", after)
      return math.abs(after)`,

    // BullMQ wakes no server for a job with a priority that is handed back.
    wake: `${start}
      call("ZADD", base .. "marker", 0, "0")`,

    // Arguments: job id, the caller's inbox, kind, body. After an outcome, a server that takes the job does not run it.
    reply: `${start}
      local job = base .. ARGV[1]
      if call("HEXISTS", job, "asyncTaskCancel") == 1 or isDone(job) then return end
      post(ARGV[2], ARGV[3], ARGV[1], ARGV[4])
      if ARGV[3] ~= "progress" and call("EXISTS", job) == 1 then call("HSET", job, "asyncTaskDone", ARGV[3]) end`,

    // Arguments: job id, reason. Either this sees the claim, or the claim sees this.
    cancel: `${start}
      local job = base .. ARGV[1]
      if call("EXISTS", job) == 0 then return end
      call("HSET", job, "asyncTaskCancel", 1)
      local server = call("HGET", job, "asyncTaskServer")
      if server then post(server, "cancel", ARGV[1], ARGV[2]) end`,

    // Arguments: the caller's inbox, job ids. A server replies before its job goes, so "gone" comes after any reply.
    // Returns how many are gone.
    audit: `${start}
      local gone = 0
      for i = 2, #ARGV do
        if call("EXISTS", base .. ARGV[i]) == 0 then
          post(ARGV[1], "gone", ARGV[i], "")
          gone = gone + 1
        end
      end
      post(ARGV[1], "ping", "", "")
      return gone`,

    // Arguments: an inbox, the entries that were read.
    acknowledge: `redis.call("XDEL", unpack(ARGV))`,
    // Argument: a SharedData. Returns 0 if it is not there.
    renew: `return redis.call("PEXPIRE", ARGV[1], ${LEASE_MS})`,
    // Argument: a SharedData. Returns 1 if it is not there.
    missing: `return 1 - redis.call("EXISTS", ARGV[1])`,

    // Arguments: the server's id, milliseconds, 1 if it takes jobs, what it can run. A newcomer clears out the lapsed.
    announce: `${eachServer}
      if call("HSET", roster, ARGV[1], string.format("%.0f %s %s", now() + ARGV[2], ARGV[3], ARGV[4])) == 1 then
        eachServer(function(id, isCurrent) if not isCurrent then call("HDEL", roster, id) end end)
      end
      call("PEXPIRE", roster, math.max(call("PTTL", roster), tonumber(ARGV[2])))`,

    // Returns what each server can run, even one that is broken or has just gone, as it may soon be back.
    roster: `${eachServer}
      local all = {}
      eachServer(function(_, isCurrent, _, skills) if isCurrent then table.insert(all, skills) end end)
      return all`,

    // Returns the waiting jobs, the running jobs and the servers that take jobs.
    counts: `${eachServer}
      local servers = 0
      eachServer(function(_, isCurrent, takesJobs) if isCurrent and takesJobs then servers = servers + 1 end end)
      local waiting = call("LLEN", base .. "wait") + call("LLEN", base .. "paused") +
        call("ZCARD", base .. "prioritized") + call("ZCARD", base .. "delayed")
      return {waiting, call("LLEN", base .. "active"), servers}`,
  };
}
