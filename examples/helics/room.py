"""A plain HELICS federate that uses nothing of devsbridge: a room that a burner heats, in steps of a minute."""

import helics

MINUTE = 60
END = 120 * MINUTE

federate = helics.helicsCreateValueFederateFromConfig("room.json")
power = federate.get_subscription_by_index(0)
temperature = federate.get_publication_by_index(0)
federate.enter_executing_mode()

now, degrees, watts = 0.0, 19.0, 0.0
while now < END:
    now = federate.request_time(now + MINUTE)
    degrees += MINUTE * (watts - 180 * (degrees - 5)) / 2e6
    temperature.publish(degrees)
    if power.is_updated():
        watts = 1000 * power.double
        print(f"{now:.0f} s: {degrees:.2f} degrees, {watts:.0f} W")
federate.disconnect()
