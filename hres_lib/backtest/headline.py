"""What the plans saved on a rule, in a sentence. Money and unmet energy are kept apart."""

from hres_lib.messages import amount

_UNMET_TOLERANCE_KWH = 0.05


def headline(against: str, rule: tuple[float, float], plan: tuple[float, float]) -> str:
    """`rule` and `plan` are each a cost and the kWh unmet. `against` names the rule."""
    saved, served_kwh = rule[0] - plan[0], rule[1] - plan[1]
    share = f" ({abs(saved / rule[0]):.1%})" if round(rule[0], 2) else ""
    money = f"cost {abs(saved):,.2f}{share} {'less' if saved > 0 else 'more'}"
    unmet = f"leave {amount(abs(served_kwh))} kWh {'less' if served_kwh > 0 else 'more'} unmet"
    return (
        f"Against {against}, the plans {money if round(saved, 2) else 'cost the same'}, and "
        f"{unmet if abs(served_kwh) >= _UNMET_TOLERANCE_KWH else 'serve as much load'}."
    )
