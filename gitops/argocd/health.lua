-- Argo CD health for all of uwfq's kinds. It uses no Lua library, as Argo CD
-- leaves those closed by default.
local status = obj.status or {}
if status.observedGeneration == nil or status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "Waiting for the uwfq operator" }
end

local holds, message = {}, status.message
for _, condition in ipairs(status.conditions or {}) do
  holds[condition.type] = condition.status == "True"
  message = message or condition.message
end

local health = "Progressing"
if holds.Stalled then
  health = "Degraded"
elseif status.phase == "Suspended" or (obj.kind == "ScheduledUserJob" and obj.spec.suspend) then
  health = "Suspended"
elseif holds.Ready then
  health = "Healthy"
end
return { status = health, message = message or "" }
