// All that the store does inside Redis. ARGV is the partition's prefix, the operation, and then its arguments.
// docs/format.md gives the keys.
//
// The script touches only the keys in KEYS. Which tag indexes an entry is in is known only once it has been read, so
// the reply is a pair: the tags whose indexes were needed and not declared, and, if there were none, the result.
export const SCRIPT = `
local prefix, operation = ARGV[1], ARGV[2]
local call, fences = redis.call, prefix .. '#fences'
local function words(text) return string.gmatch(text or '', '%S+') end
local function index(tag) return prefix .. '#tag:' .. tag end
local function field(name, which)
  local value = redis.pcall('HGET', prefix .. name, which)
  return type(value) == 'string' and value
end

-- The entries are named by every step-th argument from the first. This comes before any write.
local function undeclaredTags(first, step)
  local known, tags = {}, {}
  for _, key in ipairs(KEYS) do known[key] = true end
  for i = first, #ARGV, step do
    for tag in words(field(ARGV[i], 'tags')) do
      if not known[index(tag)] then table.insert(tags, tag) end
      known[index(tag)] = true
    end
  end
  return tags
end

-- Redis may evict an index and keep its entries. They could no longer be deleted by tag, so they count as gone.
local function head(name)
  for tag in words(field(name, 'tags')) do
    if not call('ZSCORE', index(tag), name) then return false end
  end
  return field(name, 'head')
end

-- While a slot moves, a script fails at a key that is gone, even if the script itself removed it. So an entry is
-- replaced in place, and names leave each index in one step at the end, which may take the index with them.
local leaving = {}
local function leave(tag, name)
  leaving[tag] = leaving[tag] or {}
  table.insert(leaving[tag], name)
end

local function has(tags, tag) return string.find(' ' .. (tags or '') .. ' ', ' ' .. tag .. ' ', 1, true) end

local function leaveIndexes(name, except)
  for tag in words(field(name, 'tags')) do
    if not has(except, tag) then leave(tag, name) end
  end
end

local function remove(name)
  leaveIndexes(name)
  call('DEL', prefix .. name)
end

-- An index sheds the entries that have expired, and ends with its last.
local function addToIndex(tag, name, ttl)
  local key, time = index(tag), call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  call('ZADD', key, ttl == '' and '+inf' or string.format('%.0f', now + ttl), name)
  call('ZREMRANGEBYSCORE', key, '-inf', string.format('%.0f', now - 1000))
  local last = tonumber(call('ZRANGE', key, -1, -1, 'WITHSCORES')[2])
  if last == math.huge then call('PERSIST', key) else call('PEXPIREAT', key, string.format('%.0f', last + 1000)) end
end

-- A fence is the generation of the fences and their count. Redis may evict them, with the invalidations that they stood
-- for, and the next ones have another generation. A count can also go down, when a replica takes over.
local function isFenced(given, buckets)
  if given == '' then return false end
  local generation, fence = string.match(given, '^(%S*) (%d+)$')
  if call('HGET', fences, 'generation') ~= generation then return true end
  if tonumber(call('HGET', fences, 'count') or 0) < tonumber(fence) then return true end
  for bucket in words(buckets) do
    if tonumber(call('HGET', fences, bucket) or 0) > tonumber(fence) then return true end
  end
  return false
end

-- When an entry expires, as text, and where that starts and ends in its head. Nothing for a head that is damaged.
local function expiryIn(text)
  local from, expiry, to = string.match((string.gsub(text, '\\\\.', '__')), '^%[1,"[^"]*",[^,]+,()([^,]+)()')
  return expiry, from, to
end

local function isExpected(name, old, bytes, expiry)
  if not old or (field(name, 'bytes') or '') ~= bytes then return false end
  return expiry == '' or (expiryIn(old) or expiry) == expiry
end

-- An access list may forbid channels, and then nobody can be listening either.
local function publish(channel, message) redis.pcall('PUBLISH', channel, message) end

local entries = ({ read = { 4, 1 }, heads = { 4, 1 }, write = { 5, 10 }, purge = { 4, 1 }, expire = { 5, 1 } })[operation]
local undeclared = entries and undeclaredTags(unpack(entries)) or {}
if #undeclared > 0 then return { undeclared } end

local results = {}
-- Gives the first entries, as many as fit in a number of bytes if one is given, and one at least.
if operation == 'read' or operation == 'heads' then
  local room = tonumber(ARGV[3]) or math.huge
  for i = 4, #ARGV do
    local found = head(ARGV[i])
    local bytes = found and operation == 'read' and field(ARGV[i], 'bytes') or ''
    room = room - #bytes
    if room < 0 and i > 4 then break end
    results[i - 3] = found and { found, bytes } or {}
  end

elseif operation == 'write' then
  local channel, sender, stored, removed = ARGV[3], ARGV[4], {}, {}
  for i = 5, #ARGV, 10 do
    local name, new, bytes, tags, ttl, check, expected, expectedExpiry, fence, buckets = unpack(ARGV, i, i + 9)
    local old, result = head(name), 0
    if old == new then
      -- A client that lost its connection has sent the write again.
      result = 1
    elseif check == 'none' and old or check == 'bytes' and not isExpected(name, old, expected, expectedExpiry) then
      result = 0
    elseif new == '' then
      remove(name)
      table.insert(removed, name)
      result = old or 0
    elseif not isFenced(fence, buckets) then
      -- A full Redis refuses only a script's first write, so that one must be a write that takes memory.
      call('HINCRBY', fences, 'count', 0)
      leaveIndexes(name, tags)
      if call('TYPE', prefix .. name).ok ~= 'hash' then call('DEL', prefix .. name) end
      call('HSET', prefix .. name, 'head', new, 'bytes', bytes, 'tags', tags)
      if ttl ~= '' then call('PEXPIRE', prefix .. name, ttl) else call('PERSIST', prefix .. name) end
      for tag in words(tags) do addToIndex(tag, name, ttl) end
      table.insert(stored, name)
      result = 1
    end
    table.insert(results, result)
  end
  if #stored > 0 then publish(channel, sender .. ' set ' .. table.concat(stored, ' ')) end
  if #removed > 0 then publish(channel, sender .. ' delete ' .. table.concat(removed, ' ')) end

elseif operation == 'fence' then
  -- A full Redis refuses this, and then the load is not stored.
  if not call('HGET', fences, 'generation') then redis.pcall('HSET', fences, 'generation', ARGV[3]) end
  results = (call('HGET', fences, 'generation') or '') .. ' ' .. (call('HGET', fences, 'count') or '0')

elseif operation == 'note' then
  -- A full Redis refuses a script's first write if it takes memory, and this call is about to free some.
  call('HDEL', fences, 'nothing')
  local count = call('HINCRBY', fences, 'count', 1)
  for bucket in words(ARGV[3]) do call('HSET', fences, bucket, count) end

-- One step of a scan, over the entries or over one tag's index. Gives the next cursor, the names, and the server,
-- as a cursor means nothing to another one.
elseif operation == 'scan' then
  local cursor, pattern, tag = ARGV[3], ARGV[4] .. '*', ARGV[5]
  local page = tag and call('ZSCAN', index(tag), cursor, 'MATCH', pattern, 'COUNT', 500)
    or call('SCAN', cursor, 'MATCH', string.gsub(prefix, '%p', '\\\\%0') .. pattern, 'COUNT', 500)
  for i = 1, #page[2], tag and 2 or 1 do
    table.insert(results, tag and page[2][i] or string.sub(page[2][i], #prefix + 1))
  end
  local isPaged = cursor ~= '0' or page[1] ~= '0'
  local info = isPaged and redis.pcall('INFO', 'server')
  results = { page[1], results, type(info) == 'string' and string.match(info, 'run_id:(%w+)') or '' }

-- Removes the entries, or with a tag, those that have it.
elseif operation == 'purge' then
  local tag = ARGV[3]
  for i = 4, #ARGV do
    local name = ARGV[i]
    -- An index can still name an entry that expired and came back with other tags.
    if tag == '' or has(field(name, 'tags'), tag) then remove(name) else leave(tag, name) end
  end

-- Makes the entries that have a tag stale from a time on. Their records stay as they are.
elseif operation == 'expire' then
  local tag, now = ARGV[3], ARGV[4]
  -- As for a note, and the head hardly grows.
  call('HDEL', fences, 'nothing')
  for i = 5, #ARGV do
    local text = has(field(ARGV[i], 'tags'), tag) and head(ARGV[i]) or ''
    local expiry, from, to = expiryIn(text)
    if expiry and (tonumber(expiry) or math.huge) > tonumber(now) then
      call('HSET', prefix .. ARGV[i], 'head', string.sub(text, 1, from - 1) .. now .. string.sub(text, to))
    end
  end

-- Some names from a tag's index, from a place that the seed picks.
elseif operation == 'sample' then
  local key = index(ARGV[3])
  local at = ARGV[4] % math.max(call('ZCARD', key), 1)
  results = call('ZRANGE', key, at, at + ARGV[5] - 1)

-- Takes the names whose entries Redis has evicted out of a tag's index.
elseif operation == 'shed' then
  for i = 4, #ARGV do
    if call('EXISTS', prefix .. ARGV[i]) == 0 then leave(ARGV[3], ARGV[i]) end
  end

elseif operation == 'acquire' or operation == 'renew' or operation == 'release' then
  local key, token = prefix .. ARGV[3], ARGV[4]
  local holder = call('GET', key)
  results = (holder == token or not holder and operation == 'acquire') and 1 or 0
  if results == 1 and operation == 'release' then call('DEL', key)
  elseif results == 1 then call('SET', key, token, 'PX', ARGV[5]) end

elseif operation == 'publish' then
  publish(ARGV[3], ARGV[4])
end

for tag, names in pairs(leaving) do call('ZREM', index(tag), unpack(names)) end
return { {}, results }
`;

/**
 * The same, for a client that carries only text. Each argument comes as `s` and its text, or `x` and the hex of its
 * bytes, and each text in the reply goes as the latter. So no client can take one for JSON.
 */
export const TEXT_SCRIPT = `
local toHex, fromHex, given = {}, {}, {}
for byte = 0, 255 do
  local character, hex = string.char(byte), string.format('%02x', byte)
  toHex[character], fromHex[hex] = hex, character
end
for i, argument in ipairs(ARGV) do
  given[i] = string.sub(argument, 2)
  if string.sub(argument, 1, 1) == 'x' then given[i] = string.gsub(given[i], '..', fromHex) end
end
local function encode(reply)
  if type(reply) == 'string' then return 'x' .. string.gsub(reply, '.', toHex) end
  if type(reply) == 'table' then for i, each in ipairs(reply) do reply[i] = encode(each) end end
  return reply
end
local function run(ARGV)
${SCRIPT}
end
return encode(run(given))
`;
