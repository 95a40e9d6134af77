"""The oscillator of Table 3 in Zeigler's report on quantized systems, with each integrator in its own federate."""

import math

from experiment import row, run, sampled

AMPLITUDE, FREQUENCY, END = 75, 0.0001, 62_800
# For each quantum, the report's messages and mean error: quantized, then with a fixed step.
REPORT = {0.5: (1213, 0.96, 1882, 0.79), 0.1: (6019, 0.2, 9418, 0.16), 0.01: (59_999, 0.02, 94_198, 0.016)}

FEDERATION = f"""
until = {END}
links = ["sine.out -> cosine.in", "cosine.out -> sine.in"]
federates.sine = {{ engine = "bundled", model = "sine.ma" }}
federates.cosine = {{ engine = "bundled", model = "cosine.ma" }}
"""
MODEL = """
[top]
components : gain@Gain integrator@{kind}
in : in
out : out
link : in in@gain  out@gain in@integrator  out@integrator out
[gain]
gain : {gain}
[integrator]
initial : {initial}
{parameter}
"""


def measure(kind: str, parameter: str) -> tuple[int, float]:
    """The integrators' messages, and the mean distance of what the receivers hold from the exact solution."""
    sine = MODEL.format(kind=kind, parameter=parameter, gain=FREQUENCY, initial=0)
    cosine = MODEL.format(kind=kind, parameter=parameter, gain=-FREQUENCY, initial=AMPLITUDE)
    ports = run({"federation.toml": FEDERATION, "sine.ma": sine, "cosine.ma": cosine}).ports
    times = [END * (index + 0.5) / 9973 for index in range(9973)]
    errors = [
        abs(value - AMPLITUDE * exact(FREQUENCY * time))
        for port, exact in (("sine.out", math.sin), ("cosine.out", math.cos))
        for time, value in zip(times, sampled(ports[port], times))
    ]
    return sum(map(len, ports.values())), sum(errors) / len(errors)


row("", "messages", "report", "mean error", "report", "of fixed")
for quantum, (messages, error, fixed_messages, fixed_error) in REPORT.items():
    step = quantum / (AMPLITUDE * FREQUENCY)
    fixed, quantized = measure("FixedStepIntegrator", f"step : {step}"), measure("Integrator", f"quantum : {quantum}")
    row(f"fixed step, h={step:.3g}", fixed[0], fixed_messages, fixed[1], fixed_error)
    row(f"quantized, D={quantum}", quantized[0], messages, quantized[1], error, quantized[0] / fixed[0])
second_order = measure("Integrator2", "quantum : 0.005")
row("second order, D=0.005", second_order[0], "-", second_order[1], "-")
