"""One orbit of a body, as in Table 1 of Zeigler's report: fixed step, quantized fixed step and quantized DEVS.

The report's parameters are in a figure that we do not have.
This radius and period are fitted to its fixed-step row.
"""

import math

from experiment import row, run, sampled

RADIUS, PERIOD = 40, 100_000
RATE = 2 * math.pi / PERIOD
# The kind of integrator, its parameters, the bits in a message, and the report's messages, bits and error.
APPROACHES = {
    "fixed step, h=1": ("FixedStepIntegrator", "step : 1", 64, (600_000, 38_400_000, 0.015)),
    "quantized fixed, D=0.5": ("FixedStepIntegrator", "step : 1 quantum : 0.5", 64, (2879, 184_256, 3.73)),
    "quantized fixed, D=0.1": ("FixedStepIntegrator", "step : 1 quantum : 0.1", 64, (14_586, 933_504, 1.47)),
    "quantized fixed, D=0.01": ("FixedStepIntegrator", "step : 1 quantum : 0.01", 64, (139_506, 8_928_384, 0.441)),
    "quantized DEVS, D=0.5": ("Integrator", "quantum : 0.5", 1, (2982, 2982, 0.441)),
    "quantized DEVS, D=0.1": ("Integrator", "quantum : 0.1", 1, (14_910, 14_910, 0.073)),
    "quantized DEVS, D=0.01": ("Integrator", "quantum : 0.01", 1, (149_112, 149_112, 0.007)),
}
# Velocities are divided by the angular rate, so that one quantum suits all four integrators.
AXIS = """
[top]
components : {x}@{kind} v{x}@{kind} speed{x}@Gain a{x}@Function
out : {x} v{x} a{x}
link : out@{x} {x}  out@v{x} v{x}  out@a{x} a{x}
link : out@v{x} in@speed{x}  out@speed{x} in@{x}  out@a{x} in@v{x}  out@x x@a{x}  out@y y@a{x}
[{x}] initial : {position} {parameters}
[v{x}] initial : {velocity} {parameters}
[speed{x}] gain : {rate}
[a{x}] inputs : x y  expression : -{rate} * {radius}^3 * {x} / (x^2 + y^2)^1.5
"""
FEDERATION = f'until = {PERIOD - 1}\nfederates.body = {{ engine = "bundled", model = "body.ma" }}'

row("", "messages", "report", "bits", "report", "radius error", "report")
for name, (kind, parameters, bits, report) in APPROACHES.items():
    model = "".join(
        AXIS.format(x=x, position=at, velocity=RADIUS - at, kind=kind, parameters=parameters, rate=RATE, radius=RADIUS)
        for x, at in (("x", RADIUS), ("y", 0))
    )
    ports = run({"federation.toml": FEDERATION, "body.ma": model}).ports
    times = [PERIOD * (index + 0.5) / 9973 for index in range(9973)]
    radii = map(math.hypot, sampled(ports["body.x"], times), sampled(ports["body.y"], times))
    error = sum(abs(radius - RADIUS) for radius in radii) / len(times)
    messages = sum(map(len, ports.values()))
    row(name, messages, report[0], messages * bits, report[1], error, report[2])
