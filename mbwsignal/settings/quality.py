"""The ``[quality]`` table."""

from pydantic import Field

from mbwsignal.settings.section import Section


class QualitySettings(Section):
    """Thresholds of the quality rules."""

    sigh_ratio: float = Field(default=1.75, gt=1)
    """A breath over this multiple of the median tidal volume is a sigh."""
    sigh_sd: float = Field(default=3.0, ge=0)
    """It must also be as rare as this many SDs (in logs), judging by the other breaths."""
    margin_breaths: int = Field(default=5, ge=0)
    """A sigh or leak within this many breaths before the washout rejects the test."""
    leak_step_fraction: float = Field(default=0.3, gt=0)
    """A lasting step in end-expiratory volume over this share of tidal volume is a leak."""
    leak_step_sd: float = Field(default=4.5, gt=0)
    """Such a step must also be this many times the recording's usual step."""
    leak_inspired_fraction: float = Field(default=0.02, gt=0)
    """Tracer inspired in the washout over this share of the starting level is a leak."""
    leak_steady_fraction: float = Field(default=0.004, gt=0)
    """So is a median over this share, in the breaths that lead up to the end of the test."""
    leak_jump_fraction: float = Field(default=0.25, gt=0)
    """A lasting jump in end-tidal tracer by this share of its expected level is a leak."""
    apnoea_s: float = Field(default=10.0, gt=0)
    """A pause this long (s) is an apnoea at any breathing rate."""
    apnoea_breaths: float = Field(default=2.0, gt=0)
    """So is a pause as long as this many median breaths."""
    stable_breaths: int = Field(default=10, ge=3)
    """Breaths before the washout over which breathing is judged."""
    stable_cv: float = Field(default=0.25, gt=0)
    """Breathing is unstable if their tidal volumes' coefficient of variation exceeds this."""
    stable_level_fraction: float = Field(default=0.4, gt=0)
    """Or if the washout starts this share of tidal volume away from their end-expiratory level."""
    equilibrium_fraction: float = Field(default=0.02, gt=0)
    """Wash-in is incomplete if end-tidal tracer is more than this share short of equilibrium."""
    start_n2_fraction: float = Field(default=0.77, gt=0, lt=1)
    """The least end-tidal N2 at which a nitrogen washout may start."""
    leftover_n2_fraction: float = Field(default=0.015, gt=0, lt=1)
    """A trial began too soon if its first breaths give back this share less N2 than air holds."""
    leftover_sf6_fraction: float = Field(default=0.004, gt=0, lt=1)
    """Or if, by a gas analyser, they hold this share of the wash-in's SF6."""
    plateau_turnovers: float = Field(default=3.0, gt=0)
    """The last lung turnovers of an unfinished washout, over which a plateau is sought."""
    plateau_fall_fraction: float = Field(default=0.1, gt=0, lt=1)
    """Tracer that falls by less than this share over them has flattened."""
    gap_s: float = Field(default=0.03, gt=0)
    """Missing samples are bridged; a stretch longer than this (s) is a gap."""
    near_threshold_fraction: float = Field(default=0.02, ge=0, lt=1)
    """`lci_lo` and `lci_hi` allow for tracer that is off by at least this share of 1/40."""
    lci_range_fraction: float = Field(default=0.33, gt=0)
    """The standard LCI is flagged as uncertain if `lci_hi` exceeds `lci_lo` by this share."""
    frc_mismatch_fraction: float = Field(default=0.15, gt=0)
    """Wash-in and washout FRC that differ by more than this share are flagged."""
    excess_inspired_fraction: float = Field(default=0.035, gt=0)
    """Spiroware files: inspired volume over expired by more than this share is a flow offset."""
    excess_expired_fraction: float = Field(default=0.06, gt=0)
    """So is inspired volume under expired by more than this share."""
    delay_error_s: float = Field(default=0.013, gt=0)
    """Spiroware files: an O2 or MMss delay that the air breaths show this far (s) out is wrong."""
    cut_min_breaths: int = Field(default=5, ge=1)
    """The clean breaths needed before an artefact, for the test to be kept as incomplete."""
    cut_max_gas: float = Field(default=0.25, gt=0, le=1)
    """And the share of the starting level to which tracer must have fallen by then."""
