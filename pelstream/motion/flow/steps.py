"""The steps that refine a flow on one level of the pyramid, as one kernel.

Each step needs the whole of the one before, and may itself be split into bands of rows.
"""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Bytes1, Floats1, Indexes2, Indexes3, Words1
from pelstream.compute.buffers import copy
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import view_of
from pelstream.motion.flow import candidates, masks, recursion, smoothing
from pelstream.motion.flow.candidates import COARSER, MATCHED, RIVALS, WARM, Costs, LevelPair
from pelstream.motion.image.pyramid import enlarge
from pelstream.motion.image.stack import HEIGHT, WIDTH, field_in, plane_in
from pelstream.motion.sparse.filling import expand
from pelstream.motion.sparse.matcher import SparseMotion, camera_on, pitch_on

START, RESTART, CHOOSE = range(3)  # gather the rivals, or take the flow so far; and choose among them
WARP, LINEARISE, SOLVE = range(3, 6)  # one iteration, which ends in either of the next two ways
BLEND = 6
PICK, MEDIAN, RATE, GUIDE = range(7, 11)
FALL_BACK = 11  # after one more WARP

RADIUS, SHIFT, STRIDE, SHARP, OFFERS = range(5)  # the columns of a table of settings

# Where each field begins among the planes of a workspace, and how many those are in all.
SPARE, WARPED, ROWS, SOLVED, RIVAL_FIELDS = 0, 2, 4, 7, 12
WORK_PLANES = RIVAL_FIELDS + 2 * RIVALS

# True flow wants outliers ignored and neighbours alike; pictures want whatever matches.
SHARP_COSTS = Costs(dfd_cap=10.0, inertia=25.0, stiffness=8.0, outside=2.0, camera_fits=0.15)
SOFT_COSTS = Costs(dfd_cap=255.0, inertia=10.0, stiffness=8.0, outside=2.0, camera_fits=0.35)


class Plan(NamedTuple):
    """What is the same for every pair."""

    levels: Indexes2  # see `stack`
    settings: Indexes2  # a row for each level
    offers: Indexes3  # for each level, a table for `candidates.choose`, of which OFFERS rows count
    anchor: float
    lambdas: tuple[float, float]
    support: float  # see `Matching`


class Problem(NamedTuple):
    """One pair. The flat arrays are stacks."""

    blocks: tuple[Words1, Words1]
    guide: Bytes1  # the pyramid of the frame that the flow's grid lies on
    exposure: tuple[float, float]  # as in `LevelPair`
    sparse: SparseMotion
    last: Floats1  # the last pair's flows
    warm_scale: float  # 0 without them


class Workspace(NamedTuple):
    flows: Floats1  # the result, as a stack
    planes: Floats1  # WORK_PLANES of whichever level is in hand
    mask: Bytes1  # see `masks.pick_mask`


@inline
def _start(
    plan: Plan,
    problem: Problem,
    pair: LevelPair,
    flows: Array,
    level: int,
    work: Array,
    top: int,
    bottom: int,
) -> None:
    """The sparse matches are the start down to their own level, and below that the coarser level's flow."""
    levels, sparse, width, start = plan.levels, problem.sparse, pair.width, work[SPARE:WARPED]
    rivals = view_of(work[RIVAL_FIELDS:], 0, (RIVALS, 2, work.shape[1], work.shape[2]))
    if problem.warm_scale:
        last = field_in(problem.last, levels, level, 2)
        candidates.advect(last, problem.warm_scale, rivals[WARM], width, top, bottom)
    has_coarser = level + 1 < len(levels)
    if has_coarser:
        target = start if level < sparse.level else rivals[COARSER]
        enlarge(field_in(flows, levels, level + 1, 2), target, width, top, bottom)
    if level >= sparse.level:
        camera, pitch = camera_on(sparse, level), pitch_on(sparse, level)
        for departures, field in (sparse.smooth, start), (sparse.matched, rivals[MATCHED]):
            expand(departures, camera, pitch / sparse.step, pitch, width, field, top, bottom)
        if has_coarser and plan.support:
            candidates.defer(pair, sparse.support, pitch, plan.support, start, rivals[COARSER], top, bottom)


@inline
def _take_step(
    plan: Plan,
    problem: Problem,
    space: Workspace,
    step: int,
    level: int,
    scratch: Array,
    top: int,
    bottom: int,
) -> None:
    levels, settings, (gain, offset) = plan.levels, plan.settings[level], problem.exposure
    first, second = plane_in(problem.blocks[0], levels, level), plane_in(problem.blocks[1], levels, level)
    width, (height, pitch) = levels[level, WIDTH], first.shape
    pair, flow = (
        LevelPair(first, second, width, plan.anchor, gain, offset),
        field_in(space.flows, levels, level, 2),
    )
    work = view_of(space.planes, 0, (WORK_PLANES, height, pitch))
    spare, warped, rows, solved = (
        work[SPARE:WARPED],
        work[WARPED:ROWS],
        work[ROWS:SOLVED],
        work[SOLVED:RIVAL_FIELDS],
    )
    if step == START:
        _start(plan, problem, pair, space.flows, level, work, top, bottom)
    elif step == RESTART:
        for axis in range(2):
            copy(flow[axis, top:bottom], spare[axis, top:bottom])
    elif step == CHOOSE:
        rivals = view_of(work[RIVAL_FIELDS:], 0, (RIVALS, 2, height, pitch))
        camera, offers = camera_on(problem.sparse, level), plan.offers[level, : settings[OFFERS]]
        costs = SHARP_COSTS if settings[SHARP] else SOFT_COSTS
        strip = view_of(scratch, 0, (candidates.SCRATCH[0], candidates.SCRATCH[1], pitch))
        candidates.choose(
            pair, spare, rivals, camera, offers, costs, settings[STRIDE], flow, strip, top, bottom
        )
    elif step == WARP:
        recursion.warp(pair, flow, warped, top, bottom)
    elif step == LINEARISE:
        recursion.linearise(warped, width, plan.anchor, flow, rows, top, bottom)
    elif step == SOLVE:
        sums = view_of(scratch, 0, (recursion.SCRATCH[0], recursion.SCRATCH[1], pitch))
        recursion.solve_windows(rows, width, flow, settings[RADIUS], plan.lambdas, solved, sums, top, bottom)
    elif step == BLEND:
        masks.blend_masks(solved, width, settings[SHIFT], flow, top, bottom)
    elif step == PICK:
        masks.pick_mask(
            solved, width, settings[SHIFT], flow, view_of(space.mask, 0, first.shape), top, bottom
        )
    elif step == MEDIAN:
        smoothing.median(flow, width, spare, view_of(scratch, 0, (1, pitch)), top, bottom)
        recursion.warp(pair, spare, warped, top, bottom)
    elif step == RATE:
        smoothing.rate_vectors(warped, width, rows[0], top, bottom)
    elif step == GUIDE:
        smoothing.guided_median(
            spare, plane_in(problem.guide, levels, level), rows[0], width, flow, top, bottom
        )
    else:
        enlarge(field_in(space.flows, levels, level + 1, 2), spare, width, top, bottom)
        smoothing.fall_back(spare, warped[1], width, flow, top, bottom)


@kernel
def take_steps(
    plan: Plan, problem: Problem, space: Workspace, steps: Indexes2, scratch: Floats1, top: int, bottom: int
) -> None:
    """Each row of `steps` is one step and its level. Several need all rows at once."""
    for index in range(len(steps)):
        step, level = steps[index, 0], steps[index, 1]
        _take_step(plan, problem, space, step, level, scratch, top, min(bottom, plan.levels[level, HEIGHT]))
