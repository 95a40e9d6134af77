"""A plain HELICS federate that uses nothing of devsbridge.

It gives the weather each hour, lowers the setpoint for the evening peak, and meters the burner.
"""

import json
import math

import helics

HOUR = 3600
END = 24 * HOUR
SETPOINTS = [(17 * HOUR, 17.0), (20 * HOUR, 20.0)]

info = helics.helicsCreateFederateInfo()
helics.helicsFederateInfoSetBrokerPort(info, 23404)
federate = helics.helicsCreateMessageFederate("utility", info)
endpoint = federate.register_global_endpoint("utility")
federate.enter_executing_mode()


def send(time: float, receiver: str, name: str, degrees: float) -> None:
    payload = json.dumps({"class": name, "values": {"degrees": degrees}}).encode()
    helics.helicsEndpointSendBytesToAt(endpoint, payload, receiver, time)


for hour in range(1, 24):
    send(hour * HOUR, "house", "Weather", round(5 - 5 * math.sin(2 * math.pi * hour / 24), 1))
for time, degrees in SETPOINTS:
    send(time, "controller", "Setpoint", degrees)

now, since, watts, joules, starts = 0.0, 0.0, 0.0, 0.0, 0
while now < END:
    now = federate.request_time(END)
    while endpoint.has_message():
        message = endpoint.get_message()
        heard = json.loads(message.data)
        if heard["class"].endswith("Demand"):
            joules += watts * (message.time - since)
            since, watts = message.time, heard["values"]["watts"]
            starts += watts > 0
joules += watts * (END - since)
federate.disconnect()
print(f"utility: {joules / (1000 * HOUR):.2f} kWh in {starts} runs of the burner")
