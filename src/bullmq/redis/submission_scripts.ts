// The scripts for jobs that no caller waits on. The outcome of such a job is kept in its hash, and can be seen once BullMQ
// has finished the job. A retry from a dashboard undoes that, and so hides the outcome.
//
// BullMQ's own removal by age would apply one job's limit to all. So a sorted set says when each is to be forgotten.
import { prelude, SHARED } from "./scripts.ts";

const EXPIRY = "async-task:expiry";
/** How long after its time an outcome is deleted, so that those who were waiting for it still find it. */
const GRACE_MS = 2000;
/** How long a SharedData waits for its jobs to be added, and a job with an outcome for BullMQ to finish it. */
const RECHECK_MS = 120_000;
const PER_SWEEP = 500;

type Name =
  | "record"
  | "seal"
  | "abort"
  | "look"
  | "states"
  | "remove"
  | "vacate"
  | "share"
  | "settle"
  | "sweep"
  | "reconcile";

export function submissionScripts(): Record<Name, string> {
  const start = `${prelude()}
    local expiry = base .. "${EXPIRY}"
    local function stateOf(id, evenIfExpired)
      local stage = stageOf(id)
      if stage ~= "completed" and stage ~= "failed" then return stage end
      if not evenIfExpired and (tonumber(call("ZSCORE", expiry, id)) or math.huge) <= now() then return "unknown" end
      return stage == "failed" and call("HGET", hashOf(id), "asyncTaskKind") == "cancelled" and "cancelled" or stage
    end
    local function expireAfter(id, keepFor)
      if tonumber(keepFor) then call("ZADD", expiry, now() + keepFor, id) else call("ZREM", expiry, id) end
    end
    local function record(id, kind, body, keepFor)
      call("HSET", hashOf(id), "asyncTaskKind", kind, "asyncTaskOutcome", body)
      call("HDEL", hashOf(id), "asyncTaskRun", "asyncTaskDeaths", "asyncTaskDeclined")
      expireAfter(id, keepFor)
    end
    local function tellWaiters(id)
      for _, field in ipairs(call("HKEYS", hashOf(id))) do
        local inbox = string.match(field, "^asyncTaskWaiter:(.*)")
        if inbox then
          call("HDEL", hashOf(id), field)
          post(inbox, "ended", id, "")
        end
      end
    end
    local function isShared(entry)
      return string.find(entry, "${SHARED}", 1, true) == 1
    end
    local function dropShared(key)
      call("DEL", base .. key)
      call("ZREM", expiry, key)
    end
    local function isNeeded(key)
      for _ = 1, ${PER_SWEEP} do
        local id = call("SRANDMEMBER", base .. key .. ":jobs")
        if not id or exists(id) then return id and true end
        call("SREM", base .. key .. ":jobs", id)
      end
      return "unsure"
    end
    -- The input is stored without objects, so a quoted name and a colon can only be a field of the job's data.
    local function forget(id)
      local shared = string.match(dataOf(id), '"shared":(%b[])') or ""
      deleteFinished(id)
      call("ZREM", expiry, id)
      for sharedId in string.gmatch(shared, "[%w_-]+") do
        local key = "${SHARED}" .. sharedId
        if call("SREM", base .. key .. ":jobs", id) == 1 and call("EXISTS", base .. key .. ":jobs") == 0 then dropShared(key) end
      end
    end`;
  return {
    // Arguments: job id, when it was added, the attempts made, keepFor, kind, body, reason. The first outcome wins. Returns
    // its kind and reason, or nothing if the job has ended.
    record: `${start}
      local id = ARGV[1]
      if not wasAddedAt(id, ARGV[2]) or isFinished(id) then return {} end
      if not isDone(id) then
        record(id, ARGV[5], ARGV[6], ARGV[4])
        call("HSET", hashOf(id), "asyncTaskDone", ARGV[5], "asyncTaskReason", ARGV[7], "asyncTaskAttempt", ARGV[3])
      end
      return call("HMGET", hashOf(id), "asyncTaskDone", "asyncTaskReason")`,

    // Arguments: job id, when it was added, keepFor. It follows BullMQ's finishing of the job.
    seal: `${start}
      local id = ARGV[1]
      if not wasAddedAt(id, ARGV[2]) or not isFinished(id) then return end
      call("HDEL", hashOf(id), "asyncTaskDone", "asyncTaskReason", "asyncTaskAttempt", "asyncTaskServer")
      expireAfter(id, ARGV[3])
      tellWaiters(id)`,

    // Arguments: job id, the reason as a parcel and as text. Its server is told by the token, as the id may be in use again
    // by then. Returns 1 if it is cancelled.
    abort: `${start}
      local id, state = ARGV[1], stateOf(ARGV[1])
      if (state ~= "waiting" and state ~= "running") or isDone(id) then return state == "cancelled" and 1 or 0 end
      local keepFor = string.match(dataOf(id), '"keepFor":([^,}]+)')
      if not keepFor then return 0 end
      local server, token = call("HGET", hashOf(id), "asyncTaskServer"), tokenOf(id)
      failAnywhere(id, ARGV[3], now())
      record(id, "cancelled", ARGV[2], keepFor)
      if server and token then post(server, "cancel", token, ARGV[2]) end
      tellWaiters(id)
      return 1`,

    // Arguments: job id, an inbox, 1 if it has been waiting. Returns the state, the task's name, and the outcome if there
    // is one. Otherwise the inbox is to be told, which a Redis that takes no writes is excused from.
    look: `${start}
      local id, state = ARGV[1], stateOf(ARGV[1], ARGV[3] == "1")
      if state == "waiting" or state == "running" then redis.pcall("HSET", hashOf(id), "asyncTaskWaiter:" .. ARGV[2], 1) end
      if state == "waiting" or state == "running" or state == "unknown" then return {state} end
      local name, reason = nameAndReasonOf(id)
      local kind, body = unpack(call("HMGET", hashOf(id), "asyncTaskKind", "asyncTaskOutcome"))
      return {state, name, kind, body, reason}`,

    // Arguments: job ids.
    states: `${start}
      local states = {}
      for i, id in ipairs(ARGV) do states[i] = stateOf(id) end
      return states`,

    // Argument: a job id. Returns 1 if that job had ended, and had not expired.
    remove: `${start}
      if not isFinished(ARGV[1]) then return 0 end
      local state = stateOf(ARGV[1])
      forget(ARGV[1])
      return state == "unknown" and 0 or 1`,

    // Arguments: job ids. Each is freed if its outcome has expired, or its job was removed by other means. Returns those
    // that are still in use.
    vacate: `${start}
      local inUse = {}
      for _, id in ipairs(ARGV) do
        if call("ZSCORE", expiry, id) and stateOf(id) == "unknown" then forget(id) end
        if exists(id) then table.insert(inUse, id) end
      end
      return inUse`,

    // Arguments: the id of a SharedData, its text or nothing, the ids of jobs that are about to be added. Keeps it for as
    // long as those. Returns 0 if it needs the text.
    share: `${start}
      local key = "${SHARED}" .. ARGV[1]
      if ARGV[2] ~= "" then call("SET", base .. key, ARGV[2]) elseif call("EXISTS", base .. key) == 0 then return 0 end
      call("SADD", base .. key .. ":jobs", unpack(ARGV, 3))
      expireAfter(key, ${RECHECK_MS})
      return 1`,

    // Arguments: the ids of SharedData whose jobs have been added. From now on, a job that is missing has been removed.
    settle: `${start}
      for _, id in ipairs(ARGV) do call("ZADD", expiry, "XX", "inf", "${SHARED}" .. id) end`,

    // Deletes what has expired. Returns 1 if there may be more.
    sweep: `${start}
      local due = call("ZRANGEBYSCORE", expiry, "-inf", now() - ${GRACE_MS}, "LIMIT", 0, ${PER_SWEEP})
      for _, entry in ipairs(due) do
        call("ZREM", expiry, entry)
        if isShared(entry) then
          if isNeeded(entry) then call("ZADD", expiry, "inf", entry) else dropShared(entry) end
        elseif isFinished(entry) then
          forget(entry)
        elseif exists(entry) then
          expireAfter(entry, ${RECHECK_MS})
        end
      end
      return #due == ${PER_SWEEP} and 1 or 0`,

    // Argument: how many entries to skip. Deletes what belongs to jobs that BullMQ has removed. It begins with the latest,
    // which are the SharedData. Returns where to go on, and 1 if it has found something.
    reconcile: `${start}
      local skip, hasFound = tonumber(ARGV[1]), 0
      local entries = call("ZREVRANGE", expiry, skip, skip + ${PER_SWEEP - 1})
      for _, entry in ipairs(entries) do
        local need = exists(entry)
        if isShared(entry) then need = call("ZSCORE", expiry, entry) ~= "inf" or isNeeded(entry) end
        if need == "unsure" then return {skip, 1} end
        if need then
          skip = skip + 1
        else
          hasFound = 1
          if isShared(entry) then dropShared(entry) else call("ZREM", expiry, entry) end
        end
      end
      return {#entries == ${PER_SWEEP} and skip or 0, hasFound}`,
  };
}
