"""Which exact model suits a shop, and whether it is small enough for the time at hand."""

from ...instances.numeric.shop import Shop
from ..scope import MOST_ARCS, Scope
from .findings import Findings

_ARCS_PER_SECOND = 8000  # a model with more leaves its solver no time once it is built
_ARCS_PER_SECOND_BESIDE_SEARCH = 500  # a larger model proves nothing in time
_FEW_ARCS = 3000
_CP_ARCS_WITHOUT_SETUPS, _CP_ARCS_WITH_SETUPS = 1.5, 0.3  # that CP-SAT takes beside a search, for each that HiGHS does


def is_plain(shop: Shop) -> bool:
    """Whether each machine's sequence can be timed alone. Column generation and the MILP are strong on such shops."""
    return shop.is_simply_timed and not (shop.has_routes or shop.shares_resources)


def fits_milp(findings: Findings, scope: Scope) -> bool:
    """Whether the MILP of this scope is worth building."""
    return scope.arc_count <= _most_arcs(findings)


def suits_cp(findings: Findings, scope: Scope) -> bool:
    """Whether the job's method uses CP-SAT on this scope."""
    if findings.job.method == "cp":
        return scope.arc_count <= _most_arcs(findings)
    if findings.job.method == "milp" or is_plain(scope.shop) or not scope.needs_times:
        return False
    share = _CP_ARCS_WITH_SETUPS if scope.shop.setup_times.any() else _CP_ARCS_WITHOUT_SETUPS
    return scope.arc_count <= share * _most_arcs(findings)


def _most_arcs(findings: Findings) -> float:
    pace = _ARCS_PER_SECOND_BESIDE_SEARCH if findings.job.is_beside_search else _ARCS_PER_SECOND
    return min(MOST_ARCS, max(pace * findings.seconds_left, _FEW_ARCS))
