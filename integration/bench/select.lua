-- Point selects for sysbench, on more tables, sessions and shapes than its own scripts can have.

sysbench.cmdline.options = {
  table_size = {"Rows in each table", 1},
  tables = {"Tables to choose from, sbtest1 and on", 1},
  sessions = {"Sessions of each thread, which take turns", 1},
  tag = {"Text before each statement", ""},
  new_shapes = {"Give each statement an alias of its own", false},
  run = {"A word that keeps these aliases apart from another run's", "r"},
}

local sessions = {}
local sent = 0

function thread_init()
  local driver = sysbench.sql.driver()
  for i = 1, sysbench.opt.sessions do
    sessions[i] = driver:connect()
  end
end

function thread_done()
  for _, session in ipairs(sessions) do
    session:disconnect()
  end
end

function event()
  local opt = sysbench.opt
  sent = sent + 1
  local alias = opt.new_shapes and string.format("%s_%d_%d", opt.run, sysbench.tid, sent) or "t"
  sessions[sent % #sessions + 1]:query(string.format("%sSELECT c FROM sbtest%d AS %s WHERE id = %d",
    opt.tag, sysbench.rand.uniform(1, opt.tables), alias, sysbench.rand.uniform(1, opt.table_size)))
end
