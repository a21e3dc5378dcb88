// All that the library knows of BullMQ beyond its public API, each with the reason. A server tries it out as it starts,
// in server/trial.ts, so add a step there for whatever is added here.
import type { BullMQ, Job, Worker } from "./bullmq.ts";

/** What `relock` says of a job: the server holds it, another may have it, or it has ended. */
export type Hold = "held" | "lost" | "ended";

/** What `bringForward` says: it has found jobs, nothing waits, or only jobs of others do. A number is where to go on. */
export type Search = "found" | "empty" | "foreign" | number;

/** A script of the search reads this many jobs, or about this many bytes of their data. */
const JOBS_PER_PAGE = 1000;
const BYTES_PER_PAGE = 2 ** 23;

export interface QueueWorker extends Worker {
  /** As `getNextJob` without blocking. That one would wait out a rate limit that it has seen, even if it is lifted. */
  lookDespiteLimit(token: string): Promise<Job | undefined>;
  /**
   * One round of BullMQ's stalled checker. The timer that `startStalledCheckTimer` starts cannot be held back after an
   * outage, and can outlive the worker.
   */
  checkStalls(): Promise<void>;
}

interface ProtectedMethods {
  createJob(stored: object, id: string): Job;
  moveToActive(token: string): Promise<Job | undefined>;
  moveStalledJobsToWait(): Promise<void>;
}

export function createWorker(bullmq: BullMQ, queue: string, options: object): QueueWorker {
  const Base = bullmq.Worker as new (name: string, processor: null, options: object) => Worker & ProtectedMethods;
  class Extended extends Base {
    lookDespiteLimit(token: string): Promise<Job | undefined> {
      return this.moveToActive(token);
    }

    checkStalls(): Promise<void> {
      return this.moveStalledJobsToWait();
    }

    /**
     * BullMQ plans a scheduler's next job through this. Once the connection is lost, 6.0.0 repeats that without a pause,
     * which blocks the thread for good. After a failure the job stalls, and whoever takes it next plans again.
     */
    retryIfFailed<T>(step: () => Promise<T>): Promise<T> {
      return step();
    }

    /** BullMQ throws if the data is not JSON. The job would stall for ever, as nobody learns its id. */
    override createJob(stored: object, id: string): Job {
      try {
        return super.createJob(stored, id);
      } catch {
        return super.createJob({ ...stored, data: "null" }, id);
      }
    }
  }
  return new Extended(queue, null, options);
}

/**
 * Lua functions for the library's own scripts. What those know of a job is kept in its hash, so that it goes when the
 * job does. And they act on a job's state in the step in which they read it, which no two calls of BullMQ can.
 */
export function jobFunctions(): string {
  return `
    local function hashOf(id) return base .. id end
    local function exists(id) return call("EXISTS", hashOf(id)) == 1 end
    local function isFinished(id) return call("HEXISTS", hashOf(id), "finishedOn") == 1 end
    local function wasAddedAt(id, time) return call("HGET", hashOf(id), "timestamp") == time end
    local function dataOf(id) return call("HGET", hashOf(id), "data") or "" end
    local function nameAndReasonOf(id) return unpack(call("HMGET", hashOf(id), "name", "failedReason")) end
    local function tokenOf(id) return call("GET", hashOf(id) .. ":lock") end
    local function stageOf(id)
      if not nameAndReasonOf(id) then return "unknown" end
      if not isFinished(id) then return tokenOf(id) and "running" or "waiting" end
      return call("ZSCORE", base .. "failed", id) and "failed" or "completed"
    end
    -- BullMQ can fail only a job that it has handed out, and a waiting one could start meanwhile.
    local function failAnywhere(id, reason, time)
      call("DEL", hashOf(id) .. ":lock")
      if call("ZREM", base .. "prioritized", id) + call("ZREM", base .. "delayed", id) == 0 then
        for _, list in ipairs({"active", "wait", "paused"}) do call("LREM", base .. list, 0, id) end
      end
      call("ZADD", base .. "failed", time, id)
      call("HSET", hashOf(id), "finishedOn", time, "failedReason", reason)
      call("XADD", base .. "events", "*", "event", "failed", "jobId", id, "failedReason", reason)
    end
    -- BullMQ's own removal would also take a job that has just been retried, or a new one with the same id.
    local function deleteFinished(id)
      call("DEL", hashOf(id), hashOf(id) .. ":logs")
      for _, set in ipairs({"completed", "failed"}) do call("ZREM", base .. set, id) end
    end`;
}

export function internalScripts(): Record<"relock" | "wake" | "bringForward", string> {
  return {
    // Arguments: job id, when it was added, token, milliseconds. BullMQ cannot take a lock again that has run out while
    // Redis was away, so each task that ran through an outage would run twice.
    relock: `${jobFunctions()}
      local id, token = ARGV[1], ARGV[3]
      if not wasAddedAt(id, ARGV[2]) or isFinished(id) then return "ended" end
      local function isActive()
        for _, other in ipairs(call("LRANGE", base .. "active", 0, -1)) do
          if other == id then return true end
        end
      end
      local holder = tokenOf(id)
      if holder == token or (not holder and isActive()) then
        call("SREM", base .. "stalled", id)
        call("SET", hashOf(id) .. ":lock", token, "PX", ARGV[4])
        return "held"
      end
      return "lost"`,

    // BullMQ wakes no worker for a job with a priority that is handed back.
    wake: `call("ZADD", base .. "marker", 0, "0")`,

    // Arguments: how many jobs to skip, how many to find, the JSON of what a server can run. BullMQ hands out only the
    // next job, so this moves the first that the server can run to the front, where BullMQ puts one that has stalled.
    bringForward: `${jobFunctions()}
      local skip, most, skills = tonumber(ARGV[1]), tonumber(ARGV[2]), cjson.decode(ARGV[3])
      local names, versions, found, bytes = {}, {}, {}, 0
      for _, name in ipairs(skills.names) do names[name] = true end
      for _, version in ipairs(skills.versions) do versions[version] = true end
      local function canRun(id)
        if not names[nameAndReasonOf(id)] then return false end
        local data = dataOf(id)
        bytes = bytes + #data
        -- The library writes the version first. A job that is found in error would be handed back and found for ever.
        local version = string.match(data, '^{"v":(%d+)[,}]')
        if version then return versions[tonumber(version)] end
        local isRead, document = pcall(cjson.decode, data)
        return isRead and type(document) == "table" and versions[document.v]
      end

      -- The list goes first, from its right end.
      local inList = call("LLEN", base .. "wait")
      local isList = skip < inList
      local ids = isList and call("LRANGE", base .. "wait", -skip - ${JOBS_PER_PAGE}, -skip - 1) or
        call("ZRANGE", base .. "prioritized", skip - inList, skip - inList + ${JOBS_PER_PAGE - 1})
      if #ids == 0 then return skip == 0 and "empty" or "foreign" end
      for i = 1, #ids do
        local id = ids[isList and #ids + 1 - i or i]
        if canRun(id) then table.insert(found, 1, id) end
        skip = skip + 1
        if #found == most or bytes > ${BYTES_PER_PAGE} then break end
      end
      for _, id in ipairs(found) do
        if isList then call("LREM", base .. "wait", -1, id) else call("ZREM", base .. "prioritized", id) end
        call("RPUSH", base .. "wait", id)
      end
      return #found > 0 and "found" or skip`,
  };
}
