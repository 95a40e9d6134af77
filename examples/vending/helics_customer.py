"""The customer as a plain HELICS federate that uses nothing of devsbridge. It prints what it accepts.

Usage: python3 helics_customer.py [PORT], beside `devsbridge run --rti helics` on this folder's foreign.toml.
"""

import json
import sys

import helics

ACTIONS = [
    (20.020, "Insert_coin", {"amount": 1.00}),
    (26.000, "Insert_coin", {"amount": 0.25}),
    (28.000, "Select_item", {"item": 102}),
    (35.001, "Change_request", {"request": 0}),
    (150.000, "Insert_coin", {"amount": 0.50}),
    (153.000, "Insert_coin", {"amount": 2.00}),
    (155.003, "Select_item", {"item": 101}),
    (160.000, "Change_request", {"request": 0}),
]
END = 180

info = helics.helicsCreateFederateInfo()
helics.helicsFederateInfoSetBrokerPort(info, int(sys.argv[1]) if len(sys.argv) > 1 else 23404)
federate = helics.helicsCreateMessageFederate("customer", info)
endpoint = federate.register_global_endpoint("customer")
federate.enter_executing_mode()
for time, name, values in ACTIONS:
    payload = json.dumps({"class": name, "values": values}).encode()
    helics.helicsEndpointSendBytesToAt(endpoint, payload, "interface", time)

now = 0.0
while now < END:
    now = federate.request_time(END)
    while endpoint.has_message():
        message = endpoint.get_message()
        heard = json.loads(message.data)["values"]
        if heard["eventPort"] in ("display", "change_out", "item_out"):
            print(f'{message.time:.3f} "{heard["eventPort"]}" {heard["eventValue"]}')
federate.disconnect()
