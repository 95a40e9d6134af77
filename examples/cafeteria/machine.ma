% The whole vending machine in one engine.
[top]
components : slot@CoinCollector keypad@ItemSelector tray@ChangeMaker panel@ServicePanel
components : inbox@MessageQueue till@CentralControl dispenser@ItemProcessor
in : coin_in item_in request_in service_in
out : item_out change_out

link : coin_in coin_in@slot
link : item_in item_in@keypad
link : request_in request_in@tray
link : service_in service_in@panel
link : out@slot coin_controller_in@inbox
link : out@keypad item_selector_in@inbox
link : request_out@tray change_request_in@inbox
link : service_message_out@panel service_panel_in@till
link : message_out@inbox message_in@till
link : queue_out@till done@inbox
link : control_change_out@till central_control_in@tray
link : control_item_out@till control_item_in@dispenser
link : item_out@dispenser item_out
link : change_out@tray change_out

[slot]      preparation : 00:00:01:000
[keypad]    preparation : 00:00:01:000
[tray]      preparation : 00:00:02:000
[panel]     preparation : 00:00:01:000
[inbox]     preparation : 00:00:00:000
[till]      preparation : 00:00:01:000
[dispenser] preparation : 00:00:03:000
