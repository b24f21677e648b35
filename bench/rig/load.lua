-- Sends the requests of a file in turn, one "METHOD PATH BODY" a line, and counts the answers that are not clean.
-- UNIQUE in a body becomes a number that was never sent before.
local threads, requests, templates, sent = {}, {}, {}, 0
local headers = { ["Content-Type"] = "application/json", ["Accept"] = "application/json" }
failed = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for line in io.lines(args[1]) do
    local method, path, body = line:match("^(%S+) (%S+) ?(.*)$")
    table.insert(requests, wrk.format(method, path, headers, body ~= "" and body or nil))
    if body:find("UNIQUE") then templates[#requests] = { method, path, body } end
  end
  sent = (os.time() % 100000) * 1000000
end

function request()
  sent = sent + 1
  local at = sent % #requests + 1
  local template = templates[at]
  if not template then return requests[at] end
  return wrk.format(template[1], template[2], headers, (template[3]:gsub("UNIQUE", string.format("%d", sent))))
end

function response(status, _, body)
  if status ~= 200 or body:find('"errors":', 1, true) then failed = failed + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local total = errors.connect + errors.read + errors.write + errors.timeout
  for _, thread in ipairs(threads) do total = total + thread:get("failed") end
  io.write(string.format('\n{"requests":%d,"seconds":%f,"p50":%f,"p99":%f,"failed":%d}\n',
    summary.requests, summary.duration / 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3, total))
end
