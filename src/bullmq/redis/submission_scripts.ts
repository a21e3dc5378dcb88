// The scripts for jobs that no caller waits on. The outcome of such a job is kept in its hash, and can be seen once BullMQ
// has finished the job. A retry from a dashboard undoes that, and so hides the outcome.
//
// BullMQ's own removal by age would apply one job's limit to all. So a sorted set says when each is to be forgotten.
import { prelude, SHARED } from "./scripts.ts";

const EXPIRY = "async-task:expiry";
/** How long after its time an outcome is deleted, so that those who were waiting for it still find it. */
const GRACE_MS = 2000;
/** How often a SharedData is checked for jobs that were removed by other means, or never added. */
const RECHECK_MS = 120_000;
const PER_SWEEP = 500;

type Name = "record" | "seal" | "abort" | "look" | "states" | "vacate" | "share" | "sweep";

export function submissionScripts(): Record<Name, string> {
  const start = `${prelude()}
    local expiry = base .. "${EXPIRY}"
    local function stateOf(id, evenIfExpired)
      local name, finished, kind = unpack(call("HMGET", base .. id, "name", "finishedOn", "asyncTaskKind"))
      if not name then return "unknown" end
      if not finished then return call("EXISTS", base .. id .. ":lock") == 1 and "running" or "waiting" end
      if not evenIfExpired and (tonumber(call("ZSCORE", expiry, id)) or math.huge) <= now() then return "unknown" end
      if not call("ZSCORE", base .. "failed", id) then return "completed" end
      return kind == "cancelled" and "cancelled" or "failed"
    end
    local function expireAfter(id, keepFor)
      if tonumber(keepFor) then call("ZADD", expiry, now() + keepFor, id) end
    end
    local function record(id, kind, body, keepFor)
      call("HSET", base .. id, "asyncTaskKind", kind, "asyncTaskOutcome", body)
      call("HDEL", base .. id, "asyncTaskRun", "asyncTaskDeaths", "asyncTaskDeclined")
      expireAfter(id, keepFor)
    end
    local function tellWaiters(id)
      for _, field in ipairs(call("HKEYS", base .. id)) do
        local inbox = string.match(field, "^asyncTaskWaiter:(.*)")
        if inbox then
          call("HDEL", base .. id, field)
          post(inbox, "ended", id, "")
        end
      end
    end
    local function dropShared(key)
      call("DEL", base .. key)
      call("ZREM", expiry, key)
    end
    -- The input is stored without objects, so a quoted name and a colon can only be a field of the job's data.
    local function forget(id)
      local shared = string.match(call("HGET", base .. id, "data") or "", '"shared":(%b[])') or ""
      call("DEL", base .. id, base .. id .. ":logs")
      for _, set in ipairs({"completed", "failed", "${EXPIRY}"}) do call("ZREM", base .. set, id) end
      for sharedId in string.gmatch(shared, "[%w_-]+") do
        local key = "${SHARED}" .. sharedId
        if call("SREM", base .. key .. ":jobs", id) == 1 and call("EXISTS", base .. key .. ":jobs") == 0 then dropShared(key) end
      end
    end`;
  return {
    // Arguments: job id, when it was added, keepFor, kind, body, reason, stacks. The first outcome wins. Returns its kind
    // and reason, or nothing if the job has ended.
    record: `${start}
      local job = base .. ARGV[1]
      local added, finished = unpack(call("HMGET", job, "timestamp", "finishedOn"))
      if added ~= ARGV[2] or finished then return {} end
      if not isDone(job) then
        record(ARGV[1], ARGV[4], ARGV[5], ARGV[3])
        call("HSET", job, "asyncTaskDone", ARGV[4], "asyncTaskReason", ARGV[6], "stacktrace", ARGV[7])
      end
      return call("HMGET", job, "asyncTaskDone", "asyncTaskReason")`,

    // Arguments: job id, when it was added, keepFor. It follows BullMQ's finishing of the job.
    seal: `${start}
      local added, finished = unpack(call("HMGET", base .. ARGV[1], "timestamp", "finishedOn"))
      if added ~= ARGV[2] or not finished then return end
      call("HDEL", base .. ARGV[1], "asyncTaskDone", "asyncTaskReason", "asyncTaskServer")
      expireAfter(ARGV[1], ARGV[3])
      tellWaiters(ARGV[1])`,

    // Arguments: job id, the reason as a parcel and as text. BullMQ can fail only an active job, so this does it, wherever
    // the job is. Its server is told by the token, as the id may be in use again by then. Returns 1 if it is cancelled.
    abort: `${start}
      local id, job, state = ARGV[1], base .. ARGV[1], stateOf(ARGV[1])
      if (state ~= "waiting" and state ~= "running") or isDone(job) then return state == "cancelled" and 1 or 0 end
      local keepFor = string.match(call("HGET", job, "data") or "", '"keepFor":([^,}]+)')
      if not keepFor then return 0 end
      local server, token = call("HGET", job, "asyncTaskServer"), call("GET", job .. ":lock")
      call("DEL", job .. ":lock")
      if call("ZREM", base .. "prioritized", id) + call("ZREM", base .. "delayed", id) == 0 then
        for _, list in ipairs({"active", "wait", "paused"}) do call("LREM", base .. list, 0, id) end
      end
      call("ZADD", base .. "failed", now(), id)
      call("HSET", job, "finishedOn", now(), "failedReason", ARGV[3])
      call("XADD", base .. "events", "*", "event", "failed", "jobId", id, "failedReason", ARGV[3])
      record(id, "cancelled", ARGV[2], keepFor)
      if server and token then post(server, "cancel", token, ARGV[2]) end
      tellWaiters(id)
      return 1`,

    // Arguments: job id, an inbox, 1 if it has been waiting. Returns the state, the task's name, and the outcome if there
    // is one. Otherwise the inbox is to be told, which a Redis that takes no writes is excused from.
    look: `${start}
      local job, state = base .. ARGV[1], stateOf(ARGV[1], ARGV[3] == "1")
      if state == "waiting" or state == "running" then redis.pcall("HSET", job, "asyncTaskWaiter:" .. ARGV[2], 1) end
      if state == "waiting" or state == "running" or state == "unknown" then return {state} end
      return {state, unpack(call("HMGET", job, "name", "asyncTaskKind", "asyncTaskOutcome", "failedReason"))}`,

    // Arguments: job ids.
    states: `${start}
      local states = {}
      for i, id in ipairs(ARGV) do states[i] = stateOf(id) end
      return states`,

    // Argument: a job id, which is freed if its outcome has expired.
    vacate: `${start}
      if stateOf(ARGV[1]) == "unknown" and call("EXISTS", base .. ARGV[1]) == 1 then forget(ARGV[1]) end`,

    // Arguments: job id, the id of a SharedData, and perhaps its text. Keeps it for as long as the job. Returns 0 if it
    // needs the text.
    share: `${start}
      local key = "${SHARED}" .. ARGV[2]
      if ARGV[3] then call("SET", base .. key, ARGV[3]) elseif call("EXISTS", base .. key) == 0 then return 0 end
      call("SADD", base .. key .. ":jobs", ARGV[1])
      call("ZADD", expiry, now() + ${RECHECK_MS}, key)
      return 1`,

    // Deletes what has expired. Returns 1 if there may be more.
    sweep: `${start}
      local function isNeeded(key)
        for _ = 1, ${PER_SWEEP} do
          local id = call("SRANDMEMBER", base .. key .. ":jobs")
          if not id or call("EXISTS", base .. id) == 1 then return id end
          call("SREM", base .. key .. ":jobs", id)
        end
        return true
      end
      local due = call("ZRANGEBYSCORE", expiry, "-inf", now() - ${GRACE_MS}, "LIMIT", 0, ${PER_SWEEP})
      for _, id in ipairs(due) do
        call("ZREM", expiry, id)
        if string.find(id, "${SHARED}", 1, true) then
          if isNeeded(id) then expireAfter(id, ${RECHECK_MS}) else dropShared(id) end
        elseif call("HEXISTS", base .. id, "finishedOn") == 1 then
          forget(id)
        elseif call("EXISTS", base .. id) == 1 then
          expireAfter(id, ${RECHECK_MS})
        end
      end
      return #due == ${PER_SWEEP} and 1 or 0`,
  };
}
