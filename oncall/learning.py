"""How long a new series has to learn before a step can alert on it."""

from ..operators.contract.evidence import WarmUp
from ..topologies.spec.plan import Step


def warm_up_of(step: Step, steps: list[Step]) -> WarmUp:
    """Its own, which begins when the steps behind its input have had theirs."""
    own: WarmUp = getattr(step.operator(**step.params), "warm_up", WarmUp(0))
    before = next((each for each in steps if each.name == step.input.partition(".")[0]), None)
    earlier = warm_up_of(before, steps) if before else WarmUp(0)
    return WarmUp(earlier.samples + own.samples, max(earlier.days, own.days))
