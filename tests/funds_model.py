"""A plain model of the rules for money, over the plain books: every sum is worked out afresh, in fractions."""

from fractions import Fraction

from tests.model import SIGN, Model


def rounded(value, places=2):
    return Fraction(int(abs(value) * 10**places + Fraction(1, 2)), 10**places) * (1 if value > 0 else -1)


def charged(quote, value):
    """On one contract."""
    return Fraction(quote[:-1]) / 100 * abs(value) if quote.endswith("%") else Fraction(quote)


class Series(Model):
    """Its tick is 1."""

    def __init__(self, house, terms):
        super().__init__(terms["reference_price"], None, 10**9, None, 0, set(), "cancel_incoming", False)
        self.house, self.terms = house, dict(terms)
        self.lots, self.fills = [], []
        self.reference_rate = self.rate()

    def rate(self):
        return self.house.rate if "tick_currency" in self.terms else 1

    def margin(self):
        value = self.reference * Fraction(self.terms["tick_value"]) * self.reference_rate
        return rounded(charged(self.terms["initial_margin"], value))

    def unsettled(self, account):
        new, worth = self.running_price(), Fraction(self.terms["tick_value"]) * self.rate()
        lots = [(old, size) for owner, old, size in self.lots if owner == account]
        if self.terms["margin_formula"] == "position":
            return rounded(sum(size * (new - old) * worth for old, size in lots))
        if self.terms["margin_formula"] == "difference":
            return sum(size * rounded((new - old) * worth) for old, size in lots)
        return sum(size * (rounded(new * rounded(worth, 5)) - rounded(old * rounded(worth, 5))) for old, size in lots)

    def fees(self, account):
        worth = Fraction(self.terms["tick_value"]) * self.rate()
        fills = [fill for owner, *fill in self.fills if owner == account]
        return rounded(sum(size * charged(quote, price * worth) for quote, price, size in fills))

    def funded_reach(self, account, side):
        held = SIGN[side] * self.positions.get(account, 0)
        own = [order for order in self.resting(side) if order.account == account]
        exits = sum(order.remaining for order in own if order.reduce_only)
        return held + sum(order.remaining for order in own if not order.reduce_only) + min(exits, max(-held, 0))

    def most_held(self, account):
        return max(self.funded_reach(account, side) for side in SIGN)

    def is_barred(self, account):
        return account in self.house.called and self.terms["call_bars_trading"]

    def malformed(self, order):
        is_stop = order.stop_price is not None
        return super().malformed(order) or ("margin_call" if is_stop and self.is_barred(order.account) else None)

    def over_limit(self, order, more):
        account = order.account
        reduces = order.reduce_only or self.reach(account, order.side) + more <= 0
        if self.is_barred(account) or (account in self.house.called and not reduces):
            return "margin_call"
        if order.reduce_only:
            exits = sum(
                each.remaining for each in self.resting(order.side) if each.reduce_only and each.account == account
            )
            more = min(more, max(self.room(order) - exits, 0))
        growth = (self.funded_reach(account, order.side) + more - self.most_held(account)) * self.margin()
        if growth > 0 and growth > self.house.spare(account):
            if not order.reduce_only:
                return "insufficient_funds"
            self.house.outrun.append(account)
        return None

    def trade(self, maker, taker, price, size, queued):
        super().trade(maker, taker, price, size, queued)
        for order, role in ((maker, "maker_fee" if len(queued) == 1 else "taker_fee"), (taker, "taker_fee")):
            self.lots.append((order.account, price, SIGN[order.side] * size))
            self.fills.append((order.account, self.terms[role], price, size))
        self.house.end_calls()


class House:
    def __init__(self, cash, rate, terms):
        self.cash, self.rate = dict(cash), rate
        self.series = {each["code"]: Series(self, each) for each in terms}
        self.called, self.issued, self.outrun = set(), [], []

    def funds(self, account):
        return self.cash[account] + sum(each.unsettled(account) - each.fees(account) for each in self.series.values())

    def required(self, account):
        return sum(each.margin() * each.most_held(account) for each in self.series.values())

    def spare(self, account):
        return self.funds(account) - self.required(account)

    def gap(self, account):
        held = sum(each.margin() * abs(each.positions.get(account, 0)) for each in self.series.values())
        return held - self.funds(account)

    def shortfall(self, account):
        return max(self.gap(account), -self.cash[account])

    def end_calls(self):
        self.called = {account for account in self.called if self.shortfall(account) > 0}

    def call(self, accounts):
        self.end_calls()
        for account in sorted(set(accounts) - self.called):
            if self.shortfall(account) > 0:
                self.called.add(account)
                self.issued.append((account, self.shortfall(account)))
        for series in self.series.values():
            for order in series.live():
                if series.is_barred(order.account):
                    series.end(order, "cancelled", "margin_call")

    def end_command(self):
        watching = [each for each in self.series.values() if each.terms["calls"] == "continuous"]
        holders = {account for each in watching for account, held in each.positions.items() if held}
        self.call(account for account in holders if self.gap(account) > 0)
        self.cancel_unfunded(self.outrun)
        self.outrun = []

    def cancel_unfunded(self, accounts):
        for account in accounts:
            while self.spare(account) < 0 and (adding := list(self.adding_orders(account))):
                series, newest = max(adding, key=lambda found: found[1].registered)
                series.end(newest, "cancelled", "insufficient_funds")

    def adding_orders(self, account):
        for series in self.series.values():
            for side in SIGN:
                reach, held = series.funded_reach(account, side), abs(series.positions.get(account, 0))
                if series.margin() and reach == series.most_held(account) > held:
                    own = (order for order in series.resting(side) if order.account == account)
                    yield from ((series, order) for order in own if not order.reduce_only)

    def change(self, code, key, value):
        series = self.series[code]
        before = series.margin()
        if key == "reference_price":
            series.reference, series.reference_rate = value, series.rate()
        series.terms[key] = value
        if series.margin() > before:
            dealing = {account for account in self.cash if series.most_held(account)}
            self.call(dealing)
            self.cancel_unfunded(dealing)

    def clear(self):
        for series in self.series.values():
            for account in self.cash:
                self.cash[account] += series.unsettled(account) - series.fees(account)
            series.evening_clearing()
            series.lots = [(account, series.settlement, held) for account, held in series.positions.items()]
            series.fills, series.reference_rate = [], series.rate()
        self.call(self.cash)
        self.cancel_unfunded(self.cash)
