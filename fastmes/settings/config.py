"""Every setting of the method. The defaults of the groups are the preset `paper`.

The comment on each is its line in docs/settings.md.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from fastmes.errors import InputError, say_once
from fastmes.files.decoding import decode
from fastmes.settings.checks import Group, changed, checked, marked, within
from fastmes.settings.presets import PRESETS

# A preset's method rises whenever its scores change.
PAPER_METHOD, DEFAULT_METHOD = 1, 7
MARGINAL_UNDER = 6.6  # IMES under a derived threshold; noise gets there about 25 times as often


@dataclass(frozen=True, kw_only=True)
class Selection(Group):
    """Which data and periods are searched."""

    first_quarter: int = within(1, 0, 17)  # the first of Kepler's quarters that is searched
    last_quarter: int = within(16, 0, 17)  # the last one
    min_segment_cadences: int = within(300, 200, 5000)  # a segment with fewer is dropped
    min_unmasked_cadences: int = within(5000, 100, 5000)  # what masks must leave of a segment, if that is less
    whole_range: bool = False  # with no range given, search from 0.2 d to half the span, and not 30-500 d
    short_data_d: float = within(120.0, 0, 1e5)  # without `whole_range`, fewer days observed are searched from 0.5 d
    own_cadence: bool = False  # search a dense or unknown star in finer cadences, and fit in the data's own


@dataclass(frozen=True, kw_only=True)
class Alarms(Group):
    """The share of stars on which noise may give a detection. Each search's thresholds follow from these."""

    long_from_d: float = within(0.0, 0, 1e5)  # periods from here have a share of their own, and so a threshold
    long_share: float = within(1e-4, 1e-12, 0.5)  # of stars, over the long periods that are searched
    given_share: float = within(1e-3, 1e-12, 0.1)  # the same, of the ephemerides that are given to test
    short_share: float = within(2e-3, 1e-12, 0.5)  # the same over the shorter ones, where planets transit more often


@dataclass(frozen=True, kw_only=True)
class Outliers(Group):
    """Outliers in the flux, and then in the whitened flux."""

    sigma: float = within(6.0, 3, 1e6)  # from here a cadence is left out of the search
    psd_sigma: float = within(4.0, 3, 1e6)  # from here it is left out of the noise's spectrum
    window_cadences: int = within(25, 5, 199)  # of the sliding mean that cadences are compared with
    passes: int = within(3, 1, 20)  # of clipping
    spare_dips: bool = False  # keep dips of several cadences, however deep


@dataclass(frozen=True, kw_only=True)
class Noise(Group):
    """The trend, the PSD, the notches and the gaps."""

    slice_cadences: int = within(128, 64, 512, power_of_two=True)  # of the slices that give the spectrum
    smooth: bool = False  # fit the spectrum as smoothly as the data allow, and undo any flattening that it shows
    short_slice_cadences: int = within(32, 16, 64, power_of_two=True)  # otherwise, of those for its high frequencies
    slice_survival: float = within(0.02, 1e-9, 0.2)  # a slice is rejected where noise is so seldom as loud
    rejection_passes: int = within(4, 1, 20)  # of that rejection
    narrow_gap_cadences: int = within(3, 0, 50)  # a gap this short is no edge of the data
    break_sigma: float = within(1.5, 0, 1e6)  # the trend is broken at a gap with so great a jump
    notch_sigma: float = within(5.0, 3, 1e6)  # from here a line in a segment's spectrum is notched out


@dataclass(frozen=True, kw_only=True)
class Pulsations(Group):
    """Coherent modes, which the loop subtracts before the fold."""

    passes: int = within(0, 0, 100)  # each takes up to 40 modes; with none, the notches alone deal with them
    snr: float = within(6.0, 5, 1e6)  # of a mode in all the data; the highest in four years of noise is about 4.7
    comb_share: float = within(0.4, 0, 10)  # a line is a transit's if most harmonics have this share of it
    comb_snr: float = within(3.0, 0, 1e6)  # and if those harmonics have this SNR


@dataclass(frozen=True, kw_only=True)
class Variance(Group):
    """The moving variance. Each length is the greater of its two forms."""

    window_cadences: int = within(1024, 128, 10**5)  # the window's least length
    window_durations: float = within(128.0, 0, 1e5)  # its least length in transit durations
    gap_cadences: int = within(8, 0, 100)  # the least length of the gap in its middle
    gap_durations: float = within(3.0, 0, 10)  # the same in transit durations


@dataclass(frozen=True, kw_only=True)
class Vetoes(Group):
    """Single-event vetoes. Levels are in SNR, and each `p` is the share of true transits lost.

    The model of glitches takes the place of most.
    """

    from_snr: float = within(2.0, 1, 1e6, paper=True)  # weaker dips are not vetted
    outlier_snr: float = within(6.5, 4, 1e6, paper=True)  # a stronger event is an outlier
    outlier_durations: float = within(2.0, 0, 10, paper=True)  # dropped on each side of an outlier
    tail_snr: float = within(2.0, 0, 1e6, paper=True)  # a dip is the tail of a neighbour that is this much louder
    step_snr: float = within(4.0, 0, 1e6, paper=True)  # the least step in the flux that vetoes a dip
    edge_durations: float = within(1.0, 0, 10)  # dropped at each end of a segment
    min_observed: float = within(0.5, 0.05, 1)  # share of a template's SNR² that must fall on data
    near_gap_d: float = within(0.75, 0, 10, paper=True)  # within this, a dip is near a gap
    faint_snr: float = within(4.0, 0, 100, paper=True)  # up to here a dip is faint
    bright_snr: float = within(5.0, 0, 100, paper=True)  # from here it is bright
    shape_p_faint: float = within(0.01, 1e-30, 0.5, paper=True)  # for the shape of a faint dip
    shape_p_bright: float = within(10**-1.5, 1e-30, 0.5, paper=True)  # for that of a bright one
    shape_p_near_gap: float = within(0.05, 1e-30, 0.5, paper=True)  # for that of one near a gap


@dataclass(frozen=True, kw_only=True)
class Tail(Group):
    """The correction for non-Gaussian noise. With the model of glitches, the mixture is that model's."""

    # Fit two Gaussians to the scores, replace them by their ranks, or do neither.
    method: str = field(default="mixture", metadata={"choices": ("mixture", "rank", "none")})


@dataclass(frozen=True, kw_only=True)
class Glitches(Group):
    """The model of evidence, in which any dip may be a glitch and any transit may be spoilt."""

    model: bool = False  # use it, and not the paper's vetoes and fitted tail
    dip_snr: float = within(3.5, 3, 7)  # from here a dip is weighed against glitches
    strong_snr: float = within(8.0, 4, 1e6)  # from here an event is kept out of the noise's measurement
    crowded_snr: float = within(4.0, 3, 1e6)  # the same, where such dips are crowded
    crowded_share: float = within(0.3, 0, 1e6)  # they are if they hold this share of the power on their time scale
    flare_snr: float = within(5.0, 4, 1e6)  # from here a sudden rise that decays is dropped
    flare_share: float = within(1.1, 0.1, 1e6)  # if it also has this share of the SNR of any dip near it
    flare_passes: int = within(3, 0, 20)  # of dropping flares and measuring the noise again
    wing_share: float = within(0.5, 0, 1)  # an event under this share of a neighbour waits until that is masked
    blend_share: float = within(0.1, 0, 1e6)  # of a subtracted transit's depth, added to the errors under it
    match_snr: float = within(7.0, 4, 100)  # no transit matches the fold's time, shape and depth better than 1 / this
    spoilt_snr2: float = within(11.0, 0, 1e6)  # the most that a transit costs for being too shallow
    # How far a planet's dips differ in depth and duration, beyond their errors.
    alike_share: float = within(0.25, 0, 10)
    # For each dip of a planet, the further like dips that are not held against it.
    excused_share: float = within(0.5, 0, 10)
    typical_dips: float = within(8.0, 1e-3, 1e4)  # transit-shaped glitches in four years, per e-fold of SNR at 5σ
    typical_artefacts: float = within(8.0, 1e-3, 1e4)  # the same for misshapen ones
    dip_slope: float = within(4.0, 0.5, 10)  # transit-shaped glitches grow rarer as this power of the SNR
    artefact_slope: float = within(2.5, 0.5, 10)  # the same for misshapen ones
    prior_days: float = within(500.0, 1, 1e6)  # the typical star counts as this many days of the star's own data
    gap_d: float = within(2.5, 0, 1000)  # glitches are twice as common this near to a gap, and more so nearer
    # They are so many times as common near a warning flag or a jerk of the image or the sky, and when many stars dip.
    suspect_factor: float = within(10.0, 1, 1000)


@dataclass(frozen=True, kw_only=True)
class Peaks(Group):
    """Period chunks, and the vetoes on folded peaks."""

    chunk_d: float = within(0.35, 0.05, 10)  # the width of a chunk of periods
    min_transits: int = within(3, 2, 1000)  # that must be observed
    min_observed_share: float = within(0.3, 0, 1)  # of all the transits, that must be observed
    depth_p: float = within(0.02, 0, 0.5)  # the share of planets that are lost to the veto on one too deep transit
    reference_period_d: float = within(30.0, 0.2, 1000)  # at which the period's prior adds nothing to IMES
    any_star: bool = False  # priors from the rates at all periods, and from a spread of stars if there is no radius


@dataclass(frozen=True, kw_only=True)
class Screen(Group):
    """The fast fold that chooses where the exact one looks."""

    effort: float = within(1.0, 0.01, 1000)  # higher is finer and slower
    tuned_snr2: float = within(38.0, 10, 100)  # the SNR² of the signals that it suits best
    seeds_per_chunk: int = within(12, 1, 1000)  # the most peaks that a chunk keeps
    floor_snr: float = within(4.0, 0, 10)  # weaker peaks are not kept
    complete_from: float = within(40.0, 0, 1000)  # IMES down to which peaks should not be missed
    efficiency: float = within(0.7, 0, 1)  # least share of a peak's SNR that its seed is taken to keep


@dataclass(frozen=True, kw_only=True)
class Finders(Group):
    """The finders that look beyond the range. They only propose."""

    harmonic_longest_d: float = within(40.0, 0.5, 1000)  # the longest period whose harmonics are summed
    harmonic_sigma: float = within(13.0, 5, 1e6)  # of a sum of harmonics; in noise the highest is about 10
    harmonic_snr: float = within(13.0, 5, 1e6)  # of the fold at that period
    harmonic_cadences: int = within(10_000, 1, 10**7)  # in fewer, those two limits fall, to half at most
    dip_over_brightening: float = within(1.35, 0, 10)  # a whitened transit has bright wings, but a wave's are as high
    plain_dip_over_rise: float = within(3.0, 1, 1e6)  # in the unwhitened fold of a short period, for it to be sharp
    sharp_share: float = within(0.5, 0, 1)  # of the limits on the fold, if the PSD may have flattened the lines
    anchor_snr: float = within(4.5, 3, 1e6)  # dips from here are linked into trains
    anchors: int = within(40, 2, 1000)  # the most dips from which trains start
    alike_ratio: float = within(2.5, 1, 100)  # the most that two linked dips differ, in depth and in duration
    most_orbits: int = within(12, 1, 1000)  # between two linked dips


@dataclass(frozen=True, kw_only=True)
class Signals(Group):
    """The loop. With `max_count` 1 and no `settle`, the fold's best trigger is the result."""

    max_count: int = within(1, 1, 50)  # the most candidates of a star
    settle: bool = False  # use every finder, test period multiples, fit and flag
    # From here a trigger is fitted and listed, and so it is from 6.6 under a derived threshold.
    marginal_imes: float = within(49.0, -100, 1e6)
    strong_snr: float = within(10.0, 7, 1e6)  # from here a signal is scored in noise that is measured without it
    swamping_share: float = within(0.05, 0, 1e6)  # a trigger is tried so if it has this share of its time scale's power
    obvious_snr: float = within(15.0, 7, 1e6)  # or if it reaches this SNR and is not detected
    most_fraction: int = within(24, 1, 100)  # periods down to 1 / this are tested
    most_multiple: int = within(8, 1, 100)  # periods up to this multiple are tested
    kept_share: float = within(0.5, 0, 1)  # of its SNR, that a signal must keep without the others
    # A transit whose depth is this far from the median is left out of the fit.
    spoilt_share: float = within(0.25, 0, 10)
    spoilt_sigma: float = within(5.0, 3, 1e6)  # if that is also this many errors
    timed_snr: float = within(5.0, 2, 1e6)  # of a typical transit; fainter ones are not timed alone
    wander_snr2: float = within(25.0, 0, 1e6)  # a transit has moved if it gains this much at its own time
    wander_durations: float = within(0.08, 0, 10)  # and if that time is this far from the ephemeris
    wander_share: float = within(0.1, 0, 1)  # of the transits, that must have moved
    event_snr: float = within(7.0, 4, 1e6)  # from here a dip that nothing explains is listed
    max_events: int = within(200, 0, 10**5)  # the most that are listed


@dataclass(frozen=True, kw_only=True)
class Events(Group):
    """Dips that no periodic signal explains, alone and in pairs."""

    most_glitches: float = within(1.5, 0, 1e6)  # one is detected if its star should make fewer glitches as good
    least_snr: float = within(11.0, 4, 1e6)  # and if it has this SNR
    least_pair_snr: float = within(11.0, 4, 1e6)  # or if a pair has this SNR together
    faint_snr: float = within(5.5, 4, 1e6)  # a partner may be this faint
    most_for_faint: int = within(10, 0, 10**5)  # so faint a partner is sought on a star with at most so many events
    gap_power: float = within(0.5, 0, 1)  # of how much commoner glitches are near a gap; the flag says the rest
    pair_share: float = within(0.06, 0, 1e6)  # the chance that two glitches of like SNR and duration agree as partners
    no_period_factor: float = within(5.0, 1, 1e6)  # that counts so many times if the data allow them no period
    single_weight: float = within(4.0, 0, 1e6)  # a true single transit, which a glitch may match, counts as so many
    most_pair_glitches: float = within(8.0, 0, 1e6)  # two are partners if glitches should make fewer such matches
    alike_chi2: float = within(25.0, 0, 1e6)  # the most that partners differ
    alike_share: float = within(0.03, 0, 10)  # of a transit, added to its errors for that
    period_slope: float = within(0.26, -3, 3)  # planets an e-fold of period rise as this power (Cumming et al. 2008)
    most_periods: int = within(10, 0, 10**5)  # detections get periods, and the unflagged among so many strongest


@dataclass(frozen=True, kw_only=True)
class Wandering(Group):
    """Transits whose times swing about the ephemeris. Detections are tested for that even without `search`."""

    search: bool = False  # look for such trains at every period of the range
    # IMES from which one is detected, if that is over the plain threshold. If none, 1.9 over the derived one.
    threshold: float | None = within(None, -100, 1e6)
    most_durations: float = within(2.0, 0.5, 4)  # the amplitude of the swing
    least_orbits: float = within(8.0, 4, 1000)  # in one cycle of the swing
    most_cycles: float = within(12.0, 1, 50)  # of the swing, in all the data
    most_orbits: int = within(400, 3, 5000)  # in all the data; shorter periods are taken to be strict
    charge: float = within(2.0, 0, 100)  # taken from IMES for each e-fold of the distinct swings
    clear_gain: float = within(15.0, 0, 1e6)  # of IMES, after that charge, for a detection to be fitted as wandering
    lone_snr: float = within(10.0, 2, 1e6)  # transits from this SNR are timed one by one, and not on a smooth curve
    share: float = within(0.02, 1e-6, 1)  # of planets, whose times are taken to swing so far, for P_planet


@dataclass(frozen=True, kw_only=True)
class Duplicates(Group):
    """When a new signal only repeats an earlier one."""

    drift_durations: float = within(1.0, 0, 100)  # two periods are in step if they drift less across the data
    most_ratio: int = within(12, 1, 1000)  # of periods that are in step
    echo_share: float = within(0.05, 0, 1e6)  # of a signal's depth, under which one at a whole ratio is its echo
    wave_period_share: float = within(5e-4, 0, 0.1)  # a star's own periods wander by this much
    chance_phase: float = within(0.05, 0, 0.5)  # an agreement in phase that is looser could be chance
    leftover_durations: float = within(2.0, 0, 100)  # how near to another's transits a leftover lies
    leftover_share: float = within(0.6, 0, 1)  # of its SNR², that must lie so near
    leftover_depths: float = within(1.5, 0, 1e6)  # a leftover is under this many times as deep as the other


@dataclass(frozen=True, kw_only=True)
class Errors(Group):
    """The errors of the fit.

    A faint grazing transit looks like a shorter, central one of a smaller planet, and the intervals must hold for both.
    """

    scale: float = within(1.07, 0.1, 10)  # noise looks this much smaller to filters that were fitted to it
    grazing_radius_factor: float = within(7.0, 1, 100)  # grazing chords count so many times their geometric share
    grazing_duration_factor: float = within(14.0, 1, 100)  # the same for the duration
    radius_share: float = within(0.05, 0, 10)  # the error of the star's radius, where none is given; usual since Gaia
    unknown_radius_share: float = within(0.4, 0, 10)  # the same, if the Sun's radius stands in


@dataclass(frozen=True, kw_only=True)
class Flags(Group):
    """The limits of the flags."""

    year_share: float = within(0.03, 0, 0.5)  # `rolling_band`: how near the period is to a multiple of Kepler's year
    rolling_band_share: float = within(0.75, 0, 1)  # `rolling_band`: of the transits, on flagged cadences
    brightening_snr: float = within(4.8, 0, 1e6)  # `coherent_variability`: of a brightening in the fold
    brightening_share: float = within(0.55, 0, 1e6)  # `coherent_variability`: that over the dip's SNR
    wing_share: float = within(0.95, 0, 1e6)  # `coherent_variability`: a brightening beside the dip, over the dip
    wave_wing_share: float = within(0.6, 0, 1e6)  # the same, if the star varies in step by more than the dip's depth
    wing_snr: float = within(3.0, 0, 1e6)  # `coherent_variability`: what the fit leaves of that
    pulse_snr: float = within(8.0, 0, 1e6)  # `secondary_eclipse`: of a pulse in the fold
    pulse_share: float = within(0.25, 0, 1e6)  # `secondary_eclipse`: that over the dip's SNR
    sinusoid_share: float = within(0.3, 0, 1)  # `coherent_variability`: the excess of one sinusoid
    variation_depths: float = within(10.0, 0, 1e6)  # `coherent_variability`: modes at its period, over its depth
    harmonics_depths: float = within(0.25, 0, 1e6)  # and a row of modes at its harmonics, over its depth
    duty_cycle: float = within(0.2, 0, 1)  # `coherent_variability`: the duration over the period
    # `coherent_variability`: to a central, circular transit; it takes an eccentricity over 0.88.
    duration_ratio: float = within(4.0, 1, 1e6)
    odd_even_sigma: float = within(4.0, 0, 1e6)  # `odd_even`: the difference in depth
    odd_even_share: float = within(0.03, 0, 1)  # `odd_even`: the same over the depth
    secondary_snr: float = within(5.5, 0, 1e6)  # `secondary_eclipse`: of a second dip
    albedo: float = within(0.5, 0, 10)  # `secondary_eclipse`: geometric; the brightest hot Jupiters have about 0.35
    # `secondary_eclipse`: the most that a planet's surface brightness is, of its star's.
    occultation_share: float = within(0.15, 0, 10)
    single_event_share: float = within(0.7, 0, 1)  # `single_event`: of the SNR², in one transit
    other_transits_snr: float = within(10.0, 0, 1e6)  # `single_event`: what the other transits stay under, together
    radius_earth: float = within(26.0, 0, 1e6)  # `too_large`: a tenth over the greatest planet known
    depth_scatter_sigma: float = within(4.0, 0, 1e6)  # `uneven_depths`: the scatter beyond the errors
    depth_scatter_share: float = within(0.15, 0, 1e6)  # `uneven_depths`: the same over the depth
    resonance_share: float = within(0.01, 0, 0.1)  # `resonant`: how near the ratio of the periods is
    source_sigma: float = within(3.5, 0, 1e6)  # `centroid_offset`: the source's distance, in its errors
    match_chance: float = within(0.015, 0, 1)  # `ephemeris_match`: the chance of so close a match
    # `shared_times`: from here a star's dip counts in the campaign's map of times.
    shared_snr: float = within(4.5, 3.5, 1e6)
    shared_factor: float = within(4.0, 1, 1e6)  # `shared_times`: how many times the usual number of stars dip
    shared_share: float = within(0.5, 0, 1)  # `shared_times`: of the transits, on such times
    spike_cadences: float = within(3.0, 0, 100)  # an event's `spike`: the duration
    rival_share: float = within(0.95, 0, 10)  # an event's `step` and `sudden_drop`: their SNR over its own
    left_snr: float = within(5.5, 0, 1e6)  # the same two: their SNR in what its fit leaves
    left_share: float = within(0.2, 0, 10)  # the same two: that over its own SNR
    gap_edge_d: float = within(0.5, 0, 100)  # an event's `gap_edge`: the distance


@dataclass(frozen=True, kw_only=True)
class Significance(Group):
    """P_planet. These settings do not affect the search."""

    from_imes: float | None = within(None, -100, 1e6)  # weaker triggers get no P_planet; if none, those under marginal
    odds_error: float = within(0.3, 0.01, 10)  # work stops when the log of the odds is known this well
    decided: float = within(0.001, 1e-12, 0.4)  # or when P_planet itself is
    scrambles_per_batch: int = within(500, 50, 10**5)  # of each kind, between the first looks at the odds
    injections_per_batch: int = within(16, 1, 10**4)  # between two looks at the odds
    max_scrambles: int = within(40_000, 200, 10**8)  # for one trigger
    max_injections: int = within(400, 10, 10**7)  # for one trigger
    # If given, a trigger of n transits gets at most this many scrambles over √n, which take as long at any period.
    effort: float | None = within(None, 100, 1e12)
    refine_rejected: bool = True  # if not, a trigger that vetting rejects gets one batch of each kind at most
    shortest_piece_d: float = within(5.0, 0.1, 100)  # of the pieces that are shuffled
    longest_piece_d: float = within(50.0, 1, 1000)  # of the same
    tail_share: float = within(0.1, 1e-4, 0.5)  # of the scrambles, to which the tail is fitted
    timing_durations: float = within(1.5, 0.1, 10)  # an injection is recovered if its times are this close
    # "measured" has rates from 0.5 d, and mostly low eccentricities. "by_star" adds shorter periods, and M dwarfs.
    population: str = field(default="paper", metadata={"choices": ("paper", "measured", "by_star")})
    every_radius: bool = False  # inject planets of all sizes, and not only up to three times the trigger's SNR
    typical_ceiling: bool = False  # a trigger's own dips raise its background no higher than a typical star's
    averaged: bool = False  # planets and noise count by their mean rates over the trials' errors, not the likeliest
    # "shifted" only moves each transit by days, which keeps artefacts that come back with the seasons.
    null: str = field(default="scrambled", metadata={"choices": ("scrambled", "shifted")})
    most_shift_d: float = within(5.0, 0.1, 1000)  # of each transit, with that null
    rate_factor: float = within(1.0, 1e-6, 1e9)  # multiplies the occurrence table
    # Of planets, that may have any score, as when the star's radius is wrong.
    stray_share: float = within(1e-3, 1e-12, 1)


_PRESET: Any = object()  # stands for the preset's value


@dataclass(frozen=True, kw_only=True)
class Config:
    """All settings. Those that are not given are the preset's.

    Parameters
    ----------
    preset : {"default", "paper"}
    threshold : float, optional
        A fixed IMES for detections. With `default`, each search otherwise derives its own.

    Examples
    --------
    >>> fastmes.Config().updated({"peaks": {"min_transits": 4}}).peaks.min_transits
    4
    """

    preset: str = "default"
    threshold: float | None = _PRESET  # IMES from which a candidate is `detected`; if None, each search derives it
    selection: Selection = _PRESET
    alarms: Alarms = _PRESET
    outliers: Outliers = _PRESET
    noise: Noise = _PRESET
    pulsations: Pulsations = _PRESET
    variance: Variance = _PRESET
    vetoes: Vetoes = _PRESET
    tail: Tail = _PRESET
    glitches: Glitches = _PRESET
    peaks: Peaks = _PRESET
    screen: Screen = _PRESET
    finders: Finders = _PRESET
    signals: Signals = _PRESET
    events: Events = _PRESET
    wandering: Wandering = _PRESET
    duplicates: Duplicates = _PRESET
    errors: Errors = _PRESET
    flags: Flags = _PRESET
    significance: Significance = _PRESET

    def __post_init__(self) -> None:
        for entry in fields(self):
            kind: Any = entry.type
            value = getattr(self, entry.name)
            if value is _PRESET:
                if self.preset not in PRESETS:
                    raise InputError(f"there is no preset {self.preset!r}; choose from {', '.join(PRESETS)}")
                value = PRESETS[self.preset].get(entry.name, {})
                value = kind(**value) if isinstance(value, dict) else value
            limits = {"range": (-100, 1e6)} if entry.name == "threshold" else {}
            object.__setattr__(self, entry.name, checked(entry.name, value, kind, limits))
        if self.wandering.search and not (self.glitches.model and self.signals.settle):
            raise InputError("the search for wandering transits needs the preset default")

    @classmethod
    def named(cls, preset: str) -> "Config":
        """The settings of a preset."""
        return cls(preset=preset)

    @property
    def method(self) -> int:
        return DEFAULT_METHOD if self.glitches.model or self.signals.settle else PAPER_METHOD

    def marginal_imes(self, threshold: float) -> float:
        """The IMES from which a trigger with this threshold is fitted and listed."""
        return min(self.signals.marginal_imes, threshold - MARGINAL_UNDER * (self.threshold is None))

    def with_wandering(self, asked: bool) -> "Config":
        """The option turns that search on, and its absence leaves the setting as it is."""
        return self.updated({"wandering": {"search": True}}) if asked else self

    def updated(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with `changes`, which are nested as in `to_dict`."""
        config = changed(self, changes)
        # A whole group is a copy of `to_dict`, and no sign that each of its settings is meant.
        config.mention_idle({group: new for group, new in changes.items() if new != self.to_dict()[group]})
        return config

    def updated_from(self, path: str | Path) -> "Config":
        """A copy with the changes in a TOML file."""
        try:
            changes = tomllib.loads(decode(Path(path).read_bytes()))
            if changes.get("preset", self.preset) != self.preset:
                raise InputError(f"it names the preset {changes['preset']!r}; choose that with --preset")
            return self.updated(changes)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def mention_idle(self, named: Mapping[str, Any]) -> None:
        """Say, once in a process, which of the settings that were changed or `named` do nothing."""
        for group, name in marked(self, "paper") if self.glitches.model else ():
            values, given = getattr(self, group), named.get(group, {})
            if getattr(values, name) != getattr(type(values), name) or (
                name in given and len(given) < len(vars(values))
            ):
                say_once(f"The setting {group}.{name} does not act: the group `glitches` takes its place.")

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
