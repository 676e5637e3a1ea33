// Each call of the Redis store is one Lua script, which makes it atomic.
import { REMEMBERED_RISES } from "./store.js";

/** In the order of the scripts' KEYS. */
export const CACHE_KEYS = ["totals", "values", "triggers", "sizes", "links", "used", "expiry", "rises"];

/** A link is a trigger, a NUL and a key, in a sorted set that is searched by prefix. */
const SHARED = String.raw`
local ${CACHE_KEYS.join(", ")} = unpack(KEYS)
local time = redis.call("TIME")
local now = time[1] * 1000 + time[2] / 1000
local clock = tonumber(redis.call("HGET", totals, "clock")) or 0
local function each(list) return string.gmatch(list, "([^%z]*)%z") end
local function remove(key)
  local list = redis.call("HGET", triggers, key)
  if not list then return end
  for trigger in each(list) do redis.call("ZREM", links, trigger .. "\0" .. key) end
  redis.call("HINCRBY", totals, "bytes", -redis.call("HGET", sizes, key))
  for _, hash in ipairs({ values, triggers, sizes }) do redis.call("HDEL", hash, key) end
  for _, set in ipairs({ used, expiry }) do redis.call("ZREM", set, key) end
end
local function clear()
  redis.call("UNLINK", values, triggers, sizes, links, used, expiry, rises)
  -- From the time, so that it also passes every clock that the server has forgotten.
  clock = math.max(clock + ${REMEMBERED_RISES + 1}, time[1] * 1000000 + time[2])
  redis.call("HSET", totals, "bytes", 0, "clock", string.format("%.0f", clock))
end
if clock == 0 then clear() end
`;

export const CACHE_SCRIPTS = {
  /** A server that has restarted may have lost the last rises, so its entries cannot be trusted. */
  greet: `${SHARED}
    if redis.call("HGET", totals, "run") ~= ARGV[1] then clear() redis.call("HSET", totals, "run", ARGV[1]) end`,
  fetch: `${SHARED}
    local key = ARGV[1]
    if (tonumber(redis.call("ZSCORE", expiry, key)) or math.huge) <= now then remove(key) end
    redis.call("ZADD", used, "XX", now, key)
    return { clock, redis.call("HGET", values, key), redis.call("HGET", triggers, key) }`,
  put: String.raw`${SHARED}
    local key, value, list, size, limit, lifetime, since = ARGV[1], ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5]), tonumber(ARGV[6]), tonumber(ARGV[7]) or clock
    if since < clock - ${REMEMBERED_RISES} then return end
    for trigger in each(list) do
      if (tonumber(redis.call("ZSCORE", rises, trigger)) or 0) > since then return end
    end
    remove(key)
    for _, old in ipairs(redis.call("ZRANGEBYSCORE", expiry, "-inf", now, "LIMIT", 0, 200)) do remove(old) end
    redis.call("HSET", values, key, value)
    redis.call("HSET", triggers, key, list)
    redis.call("HSET", sizes, key, size)
    redis.call("HINCRBY", totals, "bytes", size)
    redis.call("ZADD", used, now, key)
    if lifetime then redis.call("ZADD", expiry, now + lifetime, key) end
    for trigger in each(list) do redis.call("ZADD", links, 0, trigger .. "\0" .. key) end
    while tonumber(redis.call("HGET", totals, "bytes")) > limit do remove(redis.call("ZRANGE", used, 0, 0)[1]) end`,
  rise: String.raw`${SHARED}
    local trigger = ARGV[1]
    redis.call("HINCRBY", totals, "clock", 1)
    redis.call("ZADD", rises, redis.call("HGET", totals, "clock"), trigger)
    redis.call("ZREMRANGEBYRANK", rises, 0, ${-REMEMBERED_RISES - 1})
    for _, link in ipairs(redis.call("ZRANGEBYLEX", links, "[" .. trigger .. "\0", "(" .. trigger .. "\1")) do
      remove(string.sub(link, #trigger + 2))
    end`,
  clear: `${SHARED} clear()`,
  stats: `${SHARED} return { redis.call("HLEN", values), tonumber(redis.call("HGET", totals, "bytes")) }`,
};

/** A session is a hash. Its keys start with a dot, and the field "format" keeps an empty one in being. */
export const SESSION_SCRIPTS = {
  loadSession: `
    redis.call("PEXPIRE", KEYS[1], ARGV[1])
    return redis.call("HGETALL", KEYS[1])`,
  saveSession: `
    local from, to = KEYS[1], KEYS[2]
    if ARGV[1] == "new" then redis.call("HSET", to, "format", ARGV[3])
    elseif redis.call("EXISTS", from) == 0 then return 0
    elseif from ~= to then redis.call("RENAME", from, to) end
    redis.call("PEXPIRE", to, ARGV[2])
    for index = 4, #ARGV, 2 do
      if ARGV[index + 1] == "" then redis.call("HDEL", to, ARGV[index]) else redis.call("HSET", to, ARGV[index], ARGV[index + 1]) end
    end
    return 1`,
  deleteSession: 'redis.call("DEL", KEYS[1])',
};
