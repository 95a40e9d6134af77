"""A whole engine with no shim: it sends twice what it received, one second later."""

import json
import os

with open(os.environ["DEVSBRIDGE_IN"]) as orders, open(os.environ["DEVSBRIDGE_OUT"], "w") as replies:

    def say(**message: object) -> None:
        print(json.dumps(message), file=replies, flush=True)

    say(type="Done")
    for line in orders:
        order = json.loads(line)
        if order["type"] == "NewEventArrived":
            value = order["value"]
            say(type="TimeAdvanceRequest", time=order["time"] + 1)
        elif order["type"] == "TimeAdvanceGrant":
            say(type="OutputAvailable", port="out", value=2 * value)
            say(type="Done")
        else:
            break
