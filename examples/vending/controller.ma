% The Service Controller: it keeps the balance and the stock, and hands out items.
[top]
components : inbox@MessageQueue till@CentralControl dispenser@ItemProcessor
in : coin item request
out : balance refund item_out

link : coin coin_controller_in@inbox
link : item item_selector_in@inbox
link : request change_request_in@inbox
link : message_out@inbox message_in@till
link : queue_out@till done@inbox
link : balance_out@till balance
link : control_change_out@till refund
link : control_item_out@till control_item_in@dispenser
link : item_out@dispenser item_out

[inbox]
preparation : 00:00:00:001

[till]
preparation : 00:00:00:002

[dispenser]
preparation : 00:00:02:003
