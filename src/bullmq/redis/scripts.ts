// What has to be atomic besides BullMQ's own scripts. They touch the library's own keys and fields, which
// docs/queue_format.md lists, and anything of BullMQ's only through internals.ts.
//
// A Redis that is full or read-only refuses a script at its first write or not at all, so none is ever half done.
import { jobFunctions } from "./internals.ts";

/** How long an inbox or a SharedData outlives a process that died without removing it. */
export const LEASE_MS = 3_600_000;

/** The starts of the library's own keys. */
export const INBOX = "async-task:inbox:";
export const SHARED = "async-task:shared:";
const ROSTER = "async-task:meta";

/** What most scripts use. */
export function prelude(): string {
  return `${jobFunctions()}
    -- One clock for all machines is best, but BullMQ needs no permission for it.
    local function now()
      local time = redis.pcall("TIME")
      return time.err and tonumber(ownClock) or time[1] * 1000 + math.floor(time[2] / 1000)
    end
    local function post(inbox, kind, job, body)
      call("XADD", inbox, "*", "kind", kind, "job", job, "body", body)
      call("PEXPIRE", inbox, ${LEASE_MS})
    end
    local function isDone(id)
      return (call("HGET", hashOf(id), "asyncTaskDone") or "") ~= ""
    end`;
}

type Name =
  | "probe"
  | "forbidden"
  | "claim"
  | "pardon"
  | "decline"
  | "reply"
  | "cancel"
  | "audit"
  | "acknowledge"
  | "renew"
  | "missing"
  | "announce"
  | "roster"
  | "servers";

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
    probe: `return {1, "text"}`,

    // Arguments: commands, each with its arguments, in which "@" is a key. Returns the names of those that this user may
    // not run, which Redis tells from version 7.
    forbidden: `
      local forbidden = {}
      for _, line in ipairs(redis.acl_check_cmd and ARGV or {}) do
        local words = {}
        for word in string.gmatch(line, "%S+") do table.insert(words, word == "@" and base .. "${ROSTER}" or word) end
        if not redis.acl_check_cmd(unpack(words)) then table.insert(forbidden, words[1]) end
      end
      return forbidden`,

    // Arguments: job id, when it was added, the attempts made, the stalls, the server's inbox, 1 if the task starts now.
    // Returns "run" and how many servers have died while they ran it, or "done", the kind of its outcome and the reason,
    // or "dropped". A stall counts only during a run.
    claim: `${start}
      local id, job, stalls = ARGV[1], hashOf(ARGV[1]), tonumber(ARGV[4])
      local cancel, attempt, run, deaths = unpack(call("HMGET", job,
        "asyncTaskCancel", "asyncTaskAttempt", "asyncTaskRun", "asyncTaskDeaths"))
      if cancel or not wasAddedAt(id, ARGV[2]) or isFinished(id) then return {"dropped"} end
      -- The outcome of an earlier attempt is still here if a dashboard has retried the job before it was sealed.
      if isDone(id) and (attempt or ARGV[3]) == ARGV[3] then
        return {"done", unpack(call("HMGET", job, "asyncTaskDone", "asyncTaskReason"))}
      end
      deaths = (tonumber(deaths) or 0) + math.max(stalls - (tonumber(run) or stalls), 0)
      call("HSET", job, "asyncTaskServer", ARGV[5], "asyncTaskDeaths", deaths, "asyncTaskRun", ARGV[6] == "1" and stalls or "")
      call("HDEL", job, "asyncTaskDone", "asyncTaskAttempt")
      return {"run", deaths}`,

    // Argument: the id of a job that stalled although its server lives.
    pardon: `${start}
      if exists(ARGV[1]) then call("HINCRBY", hashOf(ARGV[1]), "asyncTaskDeaths", -1) end`,

    // Arguments: job id, 1 if some server can run it. Returns how often in a row it has been declined in that way.
    decline: `${start}
      if not exists(ARGV[1]) then return 0 end
      local before = tonumber(call("HGET", hashOf(ARGV[1]), "asyncTaskDeclined")) or 0
      local after = ARGV[2] == "1" and math.max(before, 0) + 1 or math.min(before, 0) - 1
      call("HSET", hashOf(ARGV[1]), "asyncTaskDeclined", after)
      return math.abs(after)`,

    // Arguments: job id, the attempts made, the caller's inbox, kind, body. After an outcome, a server that takes the job
    // does not run it.
    reply: `${start}
      local id, kind = ARGV[1], ARGV[4]
      if call("HEXISTS", hashOf(id), "asyncTaskCancel") == 1 or isDone(id) then return end
      post(ARGV[3], kind, id, ARGV[5])
      if kind ~= "progress" and exists(id) then call("HSET", hashOf(id), "asyncTaskDone", kind, "asyncTaskAttempt", ARGV[2]) end`,

    // Arguments: job id, reason. Either this sees the claim, or the claim sees this.
    cancel: `${start}
      if not exists(ARGV[1]) then return end
      call("HSET", hashOf(ARGV[1]), "asyncTaskCancel", 1)
      local server = call("HGET", hashOf(ARGV[1]), "asyncTaskServer")
      if server then post(server, "cancel", ARGV[1], ARGV[2]) end`,

    // Arguments: the caller's inbox, job ids. A server replies before its job goes, so "gone" comes after any reply.
    // Returns how many are gone.
    audit: `${start}
      local gone = 0
      for i = 2, #ARGV do
        if not exists(ARGV[i]) then
          post(ARGV[1], "gone", ARGV[i], "")
          gone = gone + 1
        end
      end
      post(ARGV[1], "ping", "", "")
      return gone`,

    // Arguments: an inbox, the entries that were read.
    acknowledge: `call("XDEL", unpack(ARGV))`,
    // Argument: a SharedData. Returns 0 if it is not there.
    renew: `return call("PEXPIRE", ARGV[1], ${LEASE_MS})`,
    // Argument: a SharedData. Returns 1 if it is not there.
    missing: `return 1 - call("EXISTS", ARGV[1])`,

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

    // Returns how many take jobs.
    servers: `${eachServer}
      local servers = 0
      eachServer(function(_, isCurrent, takesJobs) if isCurrent and takesJobs then servers = servers + 1 end end)
      return servers`,
  };
}
