"""The tags of an order that pitsim need not act on. `terms.py` refuses any other that it cannot honour."""

# Their meaning is agreed between two firms, and pitsim has agreed to none.
USER_DEFINED = range(5000, 40_000)

PUT_OR_CALL, STRIKE_PRICE = 201, 202

# These describe an order, and leave it the same order.
HARMLESS = frozenset(
    (
        *(21, 58, 354, 355, 60, 75, 229, 140),  # HandlInst, Text, times and dates, PrevClosePx
        *(66, 70, 526, 583, 586, 797, 2422),  # further ids
        *(76, 109, 439, 440, 453, 448, 447, 452, 2376, 802, 523, 803),  # parties
        *(47, 203, 204, 522, 528, 529, 581, 582, 660, 1815, 1816),  # capacity, and kinds of account
        *(77, 81, 427, 544, 589, 590, 591, 635, 775),  # booking. Positions are net, so opening and closing are alike
        *(12, 13, 479, 497, 1233, 1238, 2922),  # a broker's commission
        *(100, 1133, 1300, 2704),  # the way to this exchange
        *(114, 376, 377, 480, 481, 494, 513, 1091, 1688, 2102, 2351, 2352, 2404),  # compliance
        *(768, 769, 770, 771, 1028, 1029, 1030, 1031, 1032, 1724, 1725, 1726, 2593, 2594, 2595),  # the order's origin
        *(22, 106, 107, 207, 348, 349, 350, 351, 454, 455, 456, 460, 762, 1151, 1227),  # other names for the Symbol
        *(470, 471, 472, 543),  # where it was issued
        *(1822, 2897, 2899),  # these qualify MinQty and the currencies, which are checked
    )
)

# These would change an order with any other value.
NEUTRAL: dict[int, tuple[bytes, ...]] = {
    **dict.fromkeys((78, 232, 386, 555, 711, 864, 957, 1624, 1868), (b"0",)),  # an empty group
    **dict.fromkeys((211, 389), (b"0",)),  # no offset from a peg, and no discretion
    **dict.fromkeys((152, STRIKE_PRICE), (b"0",)),  # no CashOrderQty, and no strike
    63: (b"0",),  # SettlType: regular
    121: (b"N",),  # ForexReq
    167: (b"FUT",),  # SecurityType
    423: (b"2",),  # PriceType: per unit
    854: (b"0", b"1"),  # QtyType: units or contracts
    1083: (b"2",),  # DisplayWhen: once the part on display is used up
    1084: (b"1",),  # DisplayMethod: the first quantity again
    1089: (b"1",),  # MatchIncrement
    1092: (b"0",),  # PriceProtectionScope: none
    1803: (b"0",),  # AuctionType: none
    2829: (b"N",),  # DuplicateClOrdIDIndicator
}
