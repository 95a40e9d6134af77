"""Pursuers and evaders, as in chapters 7 and 8 of the DEVS/HLA dissertation: 1,000 pairs in two federates."""

from pathlib import Path

from experiment import Results, row, run

PAIRS, STEPS = 1000, 20
# The dissertation's section 4.5: 20 bytes of overhead in each message, and a double for a value.
OVERHEAD_BITS, VALUE_BITS = 160, 64
FOM = """(FED (objects (class ObjectRoot
  (class Evader (attribute Position reliable timestamp)) (class Pursuer (attribute Position reliable timestamp)))))"""
FEDERATE = """
[federates.{side}s]
engine = "python"
model = "pursuit_models.py:{model}"
publish = [{{ port = "position", class = "{side}", attribute = "Position" }}]
subscribe = [{{ port = "seen", class = "{other}", attribute = "Position" }}]
quantum.position = {{ size = {quantum}, {option} = true }}
"""


def chase(evaders: str, quantum: float, option: str) -> Results:
    types = 'types = { "Evader.Position" = "HLAfloat64BE", "Pursuer.Position" = "HLAfloat64BE" }'
    federates = [
        FEDERATE.format(side=side, other=other, model=model, quantum=quantum, option=option)
        for side, other, model in (("evader", "pursuer", evaders), ("pursuer", "evader", "pursuers"))
    ]
    models = Path(__file__).with_name("pursuit_models.py").read_text()
    federation = f'until = {STEPS}\nfom = ["chase.fed"]\n{types}\n{"".join(federates)}'
    return run({"federation.toml": federation, "chase.fed": FOM, "pursuit_models.py": models})


row("", "updates", "times D", "mean error", "over D")
for size in (1, 2, 4, 8):
    results = chase("evaders", size, "levels")
    crossings = len(results.ports["evaders.position"]) - PAIRS
    errors = [float(line) for line in results.logs["pursuers"].split()]
    row(f"evaders, D={size}", crossings, crossings * size, sum(errors) / STEPS, sum(errors) / STEPS / size)

plain, packed = chase("marching_evaders", 1, "levels"), chase("marching_evaders", 1, "compact")
if plain.ports != packed.ports:
    raise SystemExit("packing changed the trace")
print("\nAll 1,000 crossing at once:")
row("", "plain", "packed", "saved")
plain_bits, packed_bits = PAIRS * (OVERHEAD_BITS + VALUE_BITS), OVERHEAD_BITS + 2 * PAIRS
row("bits a step, by formula", plain_bits, packed_bits, 1 - packed_bits / plain_bits)
for unit in ("messages", "bytes"):
    before, after = (results.summary["federates"][0]["quantized"][0]["sent"][unit] for results in (plain, packed))
    row(f"{unit} in the whole run", before, after, 1 - after / before)
