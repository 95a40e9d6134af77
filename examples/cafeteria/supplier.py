"""A supplier who refills the machine when it runs low: a plain xdevs model."""

from xdevs.models import Atomic, Port

FULL, LOW = 10, 2
DRIVE_SECONDS = 600
# The machine's service code: item 1, ten in stock, 100 cents.
REFILL = 1_10_100


class Supplier(Atomic):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("supplier")
        self.sold = Port(int, "sold")
        self.restock = Port(int, "restock")
        self.add_in_port(self.sold)
        self.add_out_port(self.restock)
        self.stock = FULL

    def initialize(self) -> None:
        self.passivate()

    def deltext(self, e: float) -> None:
        self.continuef(e)
        self.stock -= len(self.sold)
        if self.stock <= LOW and self.phase != "driving":
            self.hold_in("driving", DRIVE_SECONDS)

    def lambdaf(self) -> None:
        self.restock.add(REFILL)

    def deltint(self) -> None:
        self.stock = FULL
        self.passivate()

    def exit(self) -> None:
        pass
