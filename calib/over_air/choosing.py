"""Chooses between gains, coupling and patterns, and finishes the solution of the one chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from calib.calibration import Calibration
from calib.over_air import checking
from calib.over_air.gains import PATHS_BY_STAGE, Solution, gains_from, refined_gains, stated_gains
from calib.over_air.ladder import MODELS, Candidate, Ladder, folds_of, obstacle
from calib.over_air.scenes import Scene, beam_width, fit_scenes, frame_of, span_of
from calib.quality import LEAST_BEAMS, LEAST_PLACES, Score
from calib.sightings import Sighting
from estimator import InputError
from estimator.arrays import BoolArray

MANY_PLACES = 12  # from here on, one place has no say in which paths are found at the others
_POLISHING_ROUNDS = 4
_BETTER_DB = 0.5  # by which another round must predict the places better
_CLEANER_DB = 2.0  # the same where echoes are taken off, as that also takes off some of the noise
_AS_WELL = 1.1  # a ratio of two medians that chance alone often gives
_MUCH_WORSE = 2.0  # a ratio of pointing errors that a dozen places do not give by chance
_WIDE_SPAN = 0.8  # in direction cosine, about 45 degrees: enough even for an array whose beam is wider
_MOST_COUPLING_DB = -6.0  # more is a pattern in disguise, made of large terms that cancel only at the places


@dataclass(frozen=True, eq=False)
class Solved:
    """A calibration, and how to solve it again from some of its scenes."""

    calibration: Calibration
    scenes: Sequence[Scene]
    again: Callable[[BoolArray], Calibration]

    @property
    def sightings(self) -> list[Sighting]:
        return [scene.sighting for scene in self.scenes]

    @cached_property
    def trials(self) -> list[checking.Trial]:
        folds = folds_of(self.scenes)
        held = [folds == fold for fold in range(folds.max() + 1)] if folds.any() else []
        return checking.trials(self.sightings, held, self.again, checking.MANY_TRIALS)

    def with_noise_ceiling(self) -> "Solved":
        """With a bound on the noise, if held-out sources could not be told from noise of an unknown level.

        At the known places there was a source, and the noise can be no more than what that source leaves.
        """
        if all(trial.sure for trial in self.trials) or self.sightings[0].used[0].snapshot.noise_var is not None:
            return self
        bounded = partial(replace, noise_ceiling=checking.residual_variance(self.calibration, self.scenes))
        return Solved(bounded(self.calibration), self.scenes, lambda used: bounded(self.again(used)))


def choose(model: str, stated: Solution, refined: Solution) -> tuple[Solved, tuple[Score, ...]]:
    """The solution of this model, or for "auto" of the best, and what each that was tried has scored."""
    plain = _by_gains(refined)
    obstacles = {name: obstacle(name, stated.scenes, stated.calibration) for name in MODELS[1:]}
    if why := obstacles.get(model):
        raise InputError(f"the model {model} {why}; take the model auto")
    names = ["gains", *(name for name, why in obstacles.items() if model in ("auto", name) and not why)]
    sightings = [scene.sighting for scene in stated.scenes]
    narrow = span_of(sightings) < min(LEAST_BEAMS * beam_width(sightings), _WIDE_SPAN)
    if len(names) == 1 or (narrow and model == "auto"):
        return plain, ()
    # Coupling and patterns look like echoes, so they are sought with the echoes left in. Strong echoes, or places that
    # are set out roughly, can hide them there; then they are sought again in what the refined gains leave.
    ladder, tried = _tried(Ladder.of(stated.scenes, stated.calibration), names)
    if _winner(ladder, tried).model is None and not obstacle(names[1], plain.scenes, plain.calibration):
        again = _tried(Ladder.of(plain.scenes, plain.calibration), names)
        ladder, tried = (ladder, tried) if _winner(*again).model is None else again
    best = _winner(ladder, tried) if model == "auto" else tried[-1]
    if best.model is not None and (polished := _polished(ladder, best)) is not ladder:
        ladder, tried = polished, [polished.tuned(name) for name in names]
        best = _winner(ladder, tried) if model == "auto" else tried[-1]
    scores = tuple(map(ladder.score, tried))
    if best.model is None:
        return plain, scores
    rich = Solved(ladder.calibration(best), ladder.scenes, lambda used: ladder.calibration(best, used))
    return (plain if model == "auto" and _does_as_well(plain, rich) else rich), scores


def _by_gains(solution: Solution) -> Solved:
    scenes = list(compress(solution.scenes, ~solution.outlying))

    def again(used: BoolArray) -> Calibration:
        if len(some := list(compress(scenes, used))) >= MANY_PLACES:
            return gains_from(some).calibration
        return refined_gains(stated_gains([scene.sighting for scene in some])).calibration

    return Solved(solution.calibration, scenes, again)


def _tried(ladder: Ladder, names: Sequence[str]) -> tuple[Ladder, list[Candidate]]:
    """Each of these models, without the places that none of them can explain."""
    tried = [ladder.tuned(name) for name in names]
    kept = list(compress(ladder.scenes, ~_winner(ladder, tried).strays(tried[0])))
    if len(kept) == len(ladder.scenes) or len({scene.sighting.place for scene in kept}) < LEAST_PLACES:
        return ladder, tried
    ladder = Ladder.of(kept, ladder.gains)
    return ladder, [ladder.tuned(name) for name in names]


def _winner(ladder: Ladder, tried: Sequence[Candidate]) -> Candidate:
    """The richest that beats the best of the simpler ones, and that a real array could have."""
    best = tried[0]
    for candidate in tried[1:]:
        if candidate.beats(best):
            coupling_db = np.median(ladder.calibration(candidate).strongest_coupling_db())
            best = candidate if coupling_db < _MOST_COUPLING_DB else best
    return best


def _polished(ladder: Ladder, candidate: Candidate) -> Ladder:
    """Under a richer model the cables and the echoes show more plainly, and without those so does the model."""
    steps = [(_with_new_spectrum, _BETTER_DB)] * (ladder.gains.spectrum is not None) + [(_without_echoes, _CLEANER_DB)]
    for _ in range(_POLISHING_ROUNDS):
        before = ladder
        for step, least_db in steps:
            other = step(ladder, ladder.calibration(candidate))
            if other and (better := other.tuned(candidate.name)).misfit_db < candidate.misfit_db - least_db:
                ladder, candidate = other, better
        if ladder is before:
            break
    return ladder


def _with_new_spectrum(ladder: Ladder, so_far: Calibration) -> Ladder:
    solution = stated_gains([scene.sighting for scene in ladder.scenes], so_far, ladder.scenes)
    if not np.array_equal(solution.calibration.antennas, ladder.gains.antennas):
        return ladder
    return Ladder.of(solution.scenes, replace(ladder.gains, spectrum=solution.calibration.spectrum), so_far)


def _without_echoes(ladder: Ladder, so_far: Calibration) -> Ladder | None:
    sightings = [scene.sighting for scene in ladder.scenes]
    frame, width = frame_of(sightings), beam_width(sightings)
    found = fit_scenes(sightings, so_far, PATHS_BY_STAGE[-2])
    scenes = [one.with_echoes_of(other, frame, width) for one, other in zip(ladder.scenes, found, strict=True)]
    return Ladder.of(scenes, ladder.gains, so_far) if any(len(scene.paths) > 1 for scene in scenes) else None


def _does_as_well(plain: Solved, rich: Solved) -> bool:
    """An echo that stays while the source moves can pass for a pattern. Gains with that echo then do no worse.

    Nor may a model be taken that points much worse than gains, however well it predicts the readings.
    """
    if not plain.trials or not rich.trials or _AS_WELL * len(plain.scenes) < len(rich.scenes):
        return False
    unexplained = [np.median([trial.unexplained for trial in each.trials]) for each in (plain, rich)]
    plain_miss, rich_miss = (checking.usual_miss(each.trials) for each in (plain, rich))
    if unexplained[0] < _AS_WELL * unexplained[1]:
        return plain_miss < _MUCH_WORSE * rich_miss
    return rich_miss > _MUCH_WORSE * plain_miss
