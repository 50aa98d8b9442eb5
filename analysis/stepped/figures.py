"""The table of the figures that only a band of a stepped measurement has."""

# `_row` returns a `dataclasses.field`, which is a safe default.
# ruff: noqa: RUF009

from dataclasses import dataclass, fields

from ..figures import DECIBELS, Estimate, Figure, Unit, _row


@dataclass(frozen=True, kw_only=True)
class ChamberFigures:
    """Each row is a typed field of a band's result. docs/chamber.md gives the formulas."""

    insertion_loss_db: Estimate = _row("Insertion loss", DECIBELS)
    """The forward power over the mean received power."""
    mismatch_db: Estimate = _row("Mismatch loss", DECIBELS)
    """What the two antennas reflect."""
    corrected_gain_db: Estimate = _row("Corrected gain", DECIBELS)
    """The stirred part of the gain, with the mismatch taken out."""
    decay_time: Estimate = _row("Decay time", Unit("s"))
    q_factor: Estimate = _row("Q from the decay")
    coherence_bandwidth: Estimate = _row("Coherence bandwidth", Unit("Hz"))
    """The shift of frequency at which the stirred field's correlation falls to 0.5."""
    enhanced_backscatter: Estimate = _row("Enhanced backscatter")
    q_from_gain: Estimate = _row("Q from the gain")
    modal_overlap: Estimate = _row("Modal overlap")
    field_for_1w: Estimate = _row("Field for 1 W", Unit("V/m"))
    """The RMS of one axis, for 1 W radiated."""
    loading: Estimate = _row("Loading")
    """The reference's gain over this one."""
    absorption_cross_section: Estimate = _row("Absorption cross-section", Unit("m²"))


CHAMBER_FIGURES: dict[str, Figure] = {
    row.name: row.metadata["figure"] for row in fields(ChamberFigures)
}
