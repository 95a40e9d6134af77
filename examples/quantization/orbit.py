"""One orbit of a body, as in Table 1 of Zeigler's report: fixed step, quantized fixed step and quantized DEVS.

The report's parameters are in a figure that we do not have.
This radius and period are fitted to its fixed-step row.
"""

from __future__ import annotations

import math

from experiment import Results, row, run, sampled

RADIUS, PERIOD = 40, 100_000
RATE = 2 * math.pi / PERIOD
# The step if it is fixed, the quantum, and the report's messages, bits and error.
APPROACHES: dict[str, tuple[float | None, float | None, tuple[int, int, float]]] = {
    "fixed step, h=1": (1, None, (600_000, 38_400_000, 0.015)),
    "quantized fixed, D=0.5": (1, 0.5, (2879, 184_256, 3.73)),
    "quantized fixed, D=0.1": (1, 0.1, (14_586, 933_504, 1.47)),
    "quantized fixed, D=0.01": (1, 0.01, (139_506, 8_928_384, 0.441)),
    "quantized DEVS, D=0.5": (None, 0.5, (2982, 2982, 0.441)),
    "quantized DEVS, D=0.1": (None, 0.1, (14_910, 14_910, 0.073)),
    "quantized DEVS, D=0.01": (None, 0.01, (149_112, 149_112, 0.007)),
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
FEDERATION = f'until = {PERIOD - 1}\n[federates.body]\nengine = "bundled"\nmodel = "body.ma"\n'
DOUBLE_BITS = 64


def orbit(step: float | None, quantum: float | None, method: str) -> Results:
    """Quantized DEVS gives levels, so its ports travel as compact streams. Those of a fixed step carry doubles."""
    kind = "FixedStepIntegrator" if step else "Integrator"
    given = {"step": step, "quantum": quantum, "method": method}
    parameters = " ".join(f"{key} : {value}" for key, value in given.items() if value)
    model = "".join(
        AXIS.format(x=x, position=at, velocity=RADIUS - at, kind=kind, parameters=parameters, rate=RATE, radius=RADIUS)
        for x, at in (("x", RADIUS), ("y", 0))
    )
    federation = FEDERATION
    if quantum and not step:
        for port in ("x", "y", "vx", "vy", "ax", "ay"):
            size = quantum * RATE if port.startswith("a") else quantum
            federation += f"quantum.{port} = {{ size = {size}, compact = true }}\n"
    return run({"federation.toml": federation, "body.ma": model})


def radius_error(results: Results) -> float:
    times = [PERIOD * (index + 0.5) / 9973 for index in range(9973)]
    radii = map(math.hypot, sampled(results.ports["body.x"], times), sampled(results.ports["body.y"], times))
    return sum(abs(radius - RADIUS) for radius in radii) / len(times)


row("", "messages", "report", "bits", "report", "trapezoidal", "Euler", "report")
for name, (step, quantum, report) in APPROACHES.items():
    results = orbit(step, quantum, "trapezoidal")
    messages = results.summary["events"]
    streams = results.summary["federates"][0]["quantized"]
    bits = 8 * sum(stream["sent"]["bytes"] for stream in streams) if streams else DOUBLE_BITS * messages
    errors = radius_error(results), radius_error(orbit(step, quantum, "euler"))
    row(name, messages, report[0], bits, report[1], *errors, report[2])
