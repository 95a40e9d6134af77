% The Vending Interface: all that the customer touches.
% The thesis does not give its delays. These, with those of controller.ma, are fitted to its Table 7-3.
[top]
components : slot@CoinCollector keypad@ItemSelector tray@ChangeMaker screen@BalanceDisplay
in : coin_in item_in request_in balance refund
out : coin item request display change_out

link : coin_in coin_in@slot
link : out@slot coin
link : item_in item_in@keypad
link : out@keypad item
link : request_in request_in@tray
link : request_out@tray request
link : refund central_control_in@tray
link : change_out@tray change_out
link : balance in@screen
link : out@screen display

[slot]
preparation : 00:00:00:012

[keypad]
preparation : 00:00:01:001

[tray]
preparation : 00:00:01:021
request : delayed   % the thesis's variant

[screen]
preparation : 00:00:00:002
