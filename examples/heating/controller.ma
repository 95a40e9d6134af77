[top]
components : unit@thermostat
in : temperature setpoint
out : power
link : temperature temperature@unit
link : setpoint setpoint@unit
link : power@unit power
