"""Items: the units that the downlink delivers whole and once."""

from dataclasses import dataclass
from enum import IntEnum

MAX_NUMBER = 10**9 - 1
MAX_ALERT_BYTES = 100
MAX_CHIP_BYTES = 256 * 2**20


class Tier(IntEnum):
    """What an item holds. The values are on the wire and in the store, and imply no order."""

    STATUS = 0
    RUN = 1
    ALERT = 2
    NOTE = 3
    PREVIEW = 4
    CHIP = 5
    TRACK = 6
    STRIP = 7
    START = 8


Key = tuple[Tier, int]  # with the item's number

MAX_ITEM_BYTES = {
    Tier.STATUS: 1024,
    Tier.RUN: 8192,
    Tier.ALERT: MAX_ALERT_BYTES,
    Tier.NOTE: 2**17,
    Tier.PREVIEW: 4096,
    Tier.CHIP: MAX_CHIP_BYTES + 2**20,  # noise grows a little when compressed
    Tier.TRACK: 256,
    Tier.STRIP: 2**17,
    Tier.START: 256,
}


@dataclass(frozen=True, slots=True)
class Item:
    """A region's alert, preview and chip all bear its number. Other tiers count their own."""

    tier: Tier
    number: int
    data: bytes
