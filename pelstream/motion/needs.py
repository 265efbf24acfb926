"""Which kernels a tracker calls from Python, so that they can all be compiled at once."""

from pelstream.compute.ahead import builds_of
from pelstream.compute.jit import Build
from pelstream.motion import features
from pelstream.motion.flow import candidates, masks, recursion, steps
from pelstream.motion.image import pyramid
from pelstream.motion.layers import finder as layers
from pelstream.motion.layers import residual
from pelstream.motion.objects import adopt, choice, finder
from pelstream.motion.paper import methods
from pelstream.motion.shots import change, judge, redrawn, scroll
from pelstream.motion.sparse import matcher
from pelstream.presets import Recipe


def for_cuts() -> list[Build]:
    return builds_of(features, matcher, judge, change)


def for_tracking(recipe: Recipe, halfway: bool) -> list[Build]:
    """`halfway` is motion for new frames. Otherwise the flow is itself the result."""
    builds = for_cuts()
    if not halfway:
        builds += builds_of(pyramid.enlarge, pyramid.pack_blocks, recursion.warp)
    if recipe.method:
        return builds + builds_of(methods, pyramid.pack_blocks, candidates.advect)
    builds += builds_of(steps, scroll if halfway else masks.chosen_lambdas)
    if recipe.preset.objects:
        builds += builds_of(layers, residual, choice, finder)
        builds += builds_of(redrawn) if halfway else builds_of(adopt, candidates.choose)
    return builds
