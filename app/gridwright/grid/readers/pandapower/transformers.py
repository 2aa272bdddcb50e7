"""Transformers of two and three windings, with their taps, as pandapower's power flow has them."""

import cmath
import math
from dataclasses import replace

from gridwright.grid.readers.draft import Draft, Fields, ratio, star_impedances, tee, transformer
from gridwright.grid.readers.files import fault
from gridwright.grid.readers.pandapower.frames import Network, Row
from gridwright.grid.readers.units import other_leg

_SIDES = ("hv", "mv", "lv")
_IGNORED_TAP = "Taps that pandapower ignores, as a setting of theirs is missing, were left neutral"


class Transformers:
    def __init__(self, draft: Draft, network: Network) -> None:
        self._draft = draft
        self._steps = {
            (row.label("id_characteristic"), row.label("step")): row
            for row in network.rows("trafo_characteristic_table")
        }

    def two_windings(self, row: Row) -> Fields:
        row = self._at_its_step(row)
        rated, parallel = row.positive("sn_mva"), row.positive("parallel", 1)
        high, low = (self._nominal(row, side) * self._tap(row, side) for side in ("hv", "lv"))
        z, y = self._short_circuit(row, "", rated), self._magnetising(row, rated)
        shift = math.degrees(cmath.phase(high) - cmath.phase(low))
        fields = transformer(*tee(z / parallel, y * parallel), abs(high), abs(low))
        share = _rated_current(fields["tap"], self._nominal(row, "hv"), self._nominal(row, "lv"))
        return fields | {
            "shift_deg": row.number("shift_degree", 0) + shift,
            "rating_mva": rated * parallel * row.number("df", 1) * share,
        }

    def three_windings(self, row: Row) -> list[tuple[str, Fields]]:
        """Return each winding's bus, and its branch to the star point."""
        row = self._at_its_step(row)
        rated = [row.positive(f"sn_{side}_mva") for side in _SIDES]
        # vk_hv lies between hv and mv, vk_mv between mv and lv, and vk_lv between lv and hv.
        legs = star_impedances(
            *(
                self._short_circuit(row, f"_{side}", min(rated[n], rated[(n + 1) % 3]))
                for n, side in enumerate(_SIDES)
            )
        )
        windings = []
        for side, z, mva in zip(_SIDES, legs, rated, strict=True):
            tap, outer, inner = self._tap(row, side), self._nominal(row, side), 1.0
            if row.flag("tap_at_star_point", False):
                inner = ratio(1, abs(tap))
            else:
                outer *= abs(tap)
            y = self._magnetising(row, mva) if side == (row.text("loss_side") or "hv") else 0j
            shift = math.degrees(cmath.phase(tap)) - row.number(f"shift_{side}_degree", 0)
            fields = transformer(*tee(z, y), outer, inner) | {"shift_deg": shift}
            fields["rating_mva"] = mva * _rated_current(fields["tap"], self._nominal(row, side), 0)
            windings.append((row.label(f"{side}_bus"), fields))
        return windings

    def _at_its_step(self, row: Row) -> Row:
        """Take the ratio and the short-circuit voltages from the tap's table, if it has one."""
        if not row.flag("tap_dependency_table", False):
            return row
        step = self._steps.get((row.label("id_characteristic_table"), row.label("tap_pos")))
        if step is None:
            raise fault(row.place, "`trafo_characteristic_table` has no row for this `tap_pos`")
        taken = [name for name in step.values if name.startswith(("vk", "voltage_ratio", "angle"))]
        return replace(row, values=row.values | step.numbers(*taken))

    def _nominal(self, row: Row, side: str) -> float:
        """Return a winding's rated voltage in per unit of its bus's."""
        base = self._draft.base_kv(row.label(f"{side}_bus"), row.place)
        return row.positive(f"vn_{side}_kv") / base

    def _tap(self, row: Row, side: str) -> complex:
        """Return the factor by which the taps change a winding's voltage."""
        factor = 1 + 0j
        for tap in ("tap", "tap2"):
            if row.label(f"{tap}_side") == side:
                factor *= self._changer(row, tap)
        if not cmath.isfinite(factor):
            raise fault(row.place, "the tap's position and step must be finite")
        return factor

    def _changer(self, row: Row, tap: str) -> complex:
        if tap == "tap" and row.flag("tap_dependency_table", False):
            angle = math.radians(row.number("angle_deg", 0))
            return _polar(row.positive("voltage_ratio", 1), angle)
        neutral = row.number(f"{tap}_neutral", 0)
        steps = row.number(f"{tap}_pos", neutral) - neutral
        # pandapower 2 has no types, but a flag for an ideal phase shifter.
        older = "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"
        kind = row.values.get(f"{tap}_changer_type", older)
        needed = ["neutral", *(["step_degree"] if row.flag("tap_at_star_point", False) else [])]
        complete = all(row.given(f"{tap}_{name}") for name in needed)
        if not complete or kind not in ("Ratio", "Symmetrical", "Ideal"):
            if steps:
                self._draft.warn(_IGNORED_TAP, row.place)
            return 1
        size = steps * row.number(f"{tap}_step_percent", 0) / 100
        angle = math.radians(row.number(f"{tap}_step_degree", 0))
        if kind == "Ideal":
            return _polar(1, steps * angle if angle else 2 * math.asin(max(-1, min(1, size / 2))))
        return 1 + _polar(size, angle)

    def _short_circuit(self, row: Row, side: str, rated_mva: float) -> complex:
        z, r = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent", 0)
        return complex(r, other_leg(z, r)) / 100 * self._draft.base_mva / rated_mva

    def _magnetising(self, row: Row, rated_mva: float) -> complex:
        mw, mva = row.number("pfe_kw", 0) / 1000, row.number("i0_percent", 0) / 100 * rated_mva
        return complex(mw, -other_leg(abs(mva), mw)) / self._draft.base_mva


def _rated_current(tap: float, first: float, second: float) -> float:
    """Return the larger of the two ends' currents at which pandapower's loading is 100%.

    It is in per unit of the rated power at the buses' voltages. `first` and `second` are the
    windings' rated voltages in per unit of those, or 0 for an end that has no limit.
    """
    return ratio(max(1, tap), max(first, second * tap))


def _polar(size: float, angle: float) -> complex:
    return cmath.rect(size, angle) if math.isfinite(angle) else complex(math.nan)
