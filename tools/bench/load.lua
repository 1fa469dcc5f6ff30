-- For wrk. Arguments: a file with "PATH BODY" on each line, "cycle" or "once", a reserve, and the text of a right answer.
local ffi = require("ffi")
ffi.cdef("int getpid(void); int kill(int, int);")
local threads, requests, at = {}, {}, 0
local last, expected
wrong, sample = 0, ""

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for line in io.lines(args[1]) do
    local path, body = line:match("^(%S+) (.*)$")
    table.insert(requests, wrk.format("POST", path, { ["Content-Type"] = "text/xml; charset=utf-8" }, body))
  end
  last = args[2] == "once" and #requests - tonumber(args[3])
  expected = args[4]
end

function request()
  at = at + 1
  -- SIGINT ends the run early. The reserve is for the connections that ask again before wrk has stopped.
  if at == last then
    ffi.C.kill(ffi.C.getpid(), 2)
    wrk.thread:stop()
  end
  return requests[(at - 1) % #requests + 1]
end

function response(status, headers, body)
  if status ~= 200 or not body:find(expected, 1, true) then
    wrong, sample = wrong + 1, status .. " " .. body
  end
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('RESULT {"calls":%d,"seconds":%f,"medianMs":%f,"p99Ms":%f,"wrong":%d} %s\n',
    summary.requests, summary.duration / 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout, threads[1]:get("sample")))
end
